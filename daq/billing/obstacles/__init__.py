"""A statement's open items: all that a person must settle or accept before it is issued.

    items          their form and their messages
    in_books       those in the hours of a month; it also calls the next three
    in_entries     those in what people entered
    shortfalls     what a balance lacks of its members' entries and steps
    catching_up    what it lacks of a member whose reading was held
    in_statements  those that show only in the drafted statement, or beside other statements

They decide no figure of a statement.
"""
