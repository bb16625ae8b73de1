"""`daq status`."""

from pathlib import Path

from daq.billing.open_items import open_items
from daq.cli.common import AsJson, DataDir, PlantFile, folder_of, print_json
from daq.errors import CheckError
from daq.ledger.lock import is_locked
from daq.reports.terminal import status_text
from daq.service.hand_over import read_books


def command(path: PlantFile, data_dir: DataDir = None, as_json: AsJson = False) -> None:
    """Show the last committed cycle, whether or not the daemon runs."""
    print_status(folder_of(path, data_dir), as_json)


def print_status(folder: Path, as_json: bool) -> None:
    with read_books(folder) as reader:
        latest = reader.latest()
        if latest is None:
            raise CheckError(f"{folder}: the ledger has no cycle yet.")
        status = {**latest.status(), "running": reader.seal.running and is_locked(folder)}
        if as_json:
            print_json(status)
        else:
            print(status_text(status, reader.plant()[0].get("display", {})))
            if count := len(open_items(reader)):
                print(
                    f"\nOpen items: {count}. What they stand for is not in these totals; `daq items` lists them."
                )
