import pytest

from daq.errors import InputError
from daq.ledger.database import FILE_NAME
from daq.ledger.folder import write_ledger
from daq.ledger.reader import read_ledger
from daq.ledger.salvage.rebuild import salvage
from daq.metering.revisions import RULES


def test_a_ledger_kept_under_newer_rules_is_neither_read_nor_written_nor_salvaged(tmp_path):
    folder, refusal = tmp_path / "data", f"revision {RULES + 1} of the rules.*Upgrade flowdaq"
    with write_ledger(folder, 0) as writer, writer.transaction():
        writer.mark(rules=RULES + 1)
    before = (folder / FILE_NAME).read_bytes()
    with pytest.raises(InputError, match=refusal), read_ledger(folder) as reader:
        reader.latest()
    with pytest.raises(InputError, match=refusal), write_ledger(folder, 0):
        pass
    with pytest.raises(InputError, match=refusal):
        salvage(folder, tmp_path / "salvaged", 0)
    assert (folder / FILE_NAME).read_bytes() == before
    assert not (tmp_path / "salvaged" / FILE_NAME).exists()
