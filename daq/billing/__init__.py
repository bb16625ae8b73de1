"""What stands between the books and an invoice.

    open_items, adjustments, settling, calibrations    what people enter, and what waits for them
    accounts       what an account was at some time
    evidence       the hours and entries that a customer's month rests on
    gathering      reading that from a ledger
    lost_time      which of its time is lost for good, and which a counter made up for
    estimates      what a customer's rule gives for that time
    dues           what is due for a month, and what that costs
    statements     a statement's figures, with what is carried from earlier ones
    obstacles      its open items
    drafting       making one from a ledger
    issuing        signing it under its number, and reading those that were issued
    proof          one customer's signed file, and checking it

These are functions of what the ledger holds. They use `daq.ledger` to read, and write nothing to it themselves.
"""
