"""`daq items`."""

from typing import Any

from daq.billing.accounts import balances_at
from daq.billing.open_items import open_items
from daq.cli.common import AsJson, DataDir, PlantFile, folder_of, print_json
from daq.ledger.history import RecordedCalendar
from daq.reports.terminal import table
from daq.service.hand_over import read_books


def command(path: PlantFile, data_dir: DataDir = None, as_json: AsJson = False) -> None:
    """List the open items: the steps of counters that are not booked until a person settles them."""
    with read_books(folder_of(path, data_dir)) as reader:
        calendar = RecordedCalendar(reader)
        items: list[dict[str, Any]] = [
            item.plain(calendar.at(item.since).timezone)
            | {"balances": balances_at(reader, item.account, item.since - 1, item.since)}
            for item in open_items(reader)
        ]
    if as_json:
        print_json(items)
    elif items:
        print(
            table(
                ("time", "meter", "what"), ([one["time"][:16], one["name"], one["message"]] for one in items)
            )
        )
        print("\nSettle each with `daq counter`, if the counter was replaced, or with `daq adjust`.")
        for meter, balance in dict.fromkeys((one["name"], name) for one in items for name in one["balances"]):
            print(f"The balance {balance} lacks what is in doubt for {meter} too: adjust it as well.")
    else:
        print("There is no open item.")
