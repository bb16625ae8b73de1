"""A statement's open items: all that a person must settle or accept before it is issued.

    items          their form and their messages
    in_books       those in the hours of a month; it also calls the next two
    in_entries     those in what people entered
    shortfalls     what a balance lacks of its members' entries and steps
    in_statements  those that show only in the drafted statement, or beside other statements

They decide no figure of a statement.
"""
