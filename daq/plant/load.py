"""Checking a plant file: every problem at once, each with its key and its remedy."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from daq.errors import InputError
from daq.plant.accounts.balances import Balance
from daq.plant.accounts.meters import Meter
from daq.plant.accounts.psychrometers import Psychrometer
from daq.plant.alarms import BUILT_IN, Alarm
from daq.plant.customers import Customer
from daq.plant.document import as_json_values, read_document, with_one_account, without_descriptions
from daq.plant.fields import Names, Problem, Section, Table, check_name, did_you_mean, unknown_key
from daq.plant.inputs.channels import Channel
from daq.plant.inputs.links import expand_profiles, link_model, wiring_problems
from daq.plant.keys import VALUE_KEYS
from daq.plant.model import ACCOUNT_TABLES, OUTPUT_TABLES, Plant
from daq.plant.outputs.notify import Notify
from daq.plant.settings import Display, Settings

S = TypeVar("S", bound=Section)
SINGLE = ("plant", "display", *OUTPUT_TABLES)
NAMED = ("links", "channels", *ACCOUNT_TABLES, "customers", "alarms", "notify")
MAX_TABLES = 100_000
MAX_PROBLEMS = 100


def load_plant(path: Path, only: str | None = None) -> Plant:
    """Read and check a plant file. Raise InputError with all that is wrong with it.

    With the name of a meter or psychrometer in `only`, the others are left out, which is quick in a large plant.
    """
    document, digest = read_document(path)
    if only:
        document = with_one_account(document, only)
        for key in ("modbus_server", "customers", "alarms"):  # these name the other accounts
            document.pop(key, None)
    profile_problems = list(expand_profiles(document, path.parent))
    try:
        checker = _Checker(document)
    except RecursionError:
        raise InputError(f"{path}: tables or lists are nested too deeply for a plant file.") from None
    del document  # the checker has its own copies, and the models can use this memory
    checker.problems += profile_problems
    return checker.plant(str(path), digest, path.resolve().parent)


def plant_from_document(document: dict[str, Any], digest: str, source: str | None = None) -> Plant:
    """Rebuild a plant that the ledger kept. No other file is needed. `source` names another origin in messages."""
    return _Checker(document).plant(source or f"plant file {digest[:12]} in the ledger", digest, Path())


class _Checker:
    """Validates each table by itself, so that one bad table hides nothing in another."""

    def __init__(self, document: dict[str, Any]) -> None:
        self.written = as_json_values(document)
        # So a change of a description leaves every model equal, and nothing that runs on one restarts.
        self.document = document = without_descriptions(document)
        self.problems: list[Problem] = []
        self._given_keys: dict[frozenset[str], set[str]] = {}
        for key, value in document.items():
            if key not in SINGLE + NAMED:
                advice = did_you_mean(key, SINGLE + NAMED) or f" The tables are: {', '.join(SINGLE + NAMED)}"
                self.problems.append((key, f"unknown key.{advice}"))
            elif not isinstance(value, dict):
                self.problems.append((key, f"this must be a table: [{key}{'.NAME' * (key in NAMED)}]"))
        self.tables = {kind: dict(self._named_tables(kind)) for kind in NAMED}
        self.names = Names(self.tables["channels"], self.tables["meters"])

    def plant(self, source: str, digest: str, folder: Path) -> Plant:
        if sum(map(len, self.tables.values())) > MAX_TABLES:
            raise InputError(f"{source}: more than {MAX_TABLES:,} tables. Split the plant between daemons.")
        settings = self._section("plant", Settings, self._table("plant"))
        display = self._section("display", Display, self._table("display"))
        parts: dict[str, Any] = {
            "links": self._named("links", link_model),
            "channels": self._named("channels", lambda _: Channel),
            "meters": self._named("meters", lambda _: Meter),
            "balances": self._named("balances", lambda _: Balance),
            "psychrometers": self._named("psychrometers", lambda _: Psychrometer),
            "customers": self._named("customers", lambda _: Customer),
            "alarms": self._named("alarms", lambda _: Alarm),
            "notify": self._named("notify", lambda _: Notify),
        }
        for key, model in OUTPUT_TABLES.items():
            parts[key] = self._section(key, model, self._table(key)) if key in self.document else None
        self.problems += wiring_problems(self.tables["links"], self.tables["channels"])
        self.problems += self._clashing_names()
        if server := parts["modbus_server"]:
            accounts = {name for kind in ACCOUNT_TABLES for name in self.tables[kind]}
            self.problems += [(f"modbus_server.{key}", why) for key, why in server.account_problems(accounts)]
        if settings and not self.problems:
            self.problems += _account_problems(parts, settings)
            self.problems += _alarm_problems(parts, settings)
        if self.problems or settings is None or display is None:
            raise InputError(_listing(source, self.problems))
        return Plant(settings, display, **parts, document=self.written, digest=digest, folder=folder)

    def _table(self, key: str) -> Table:
        table = self.document.get(key)
        return table if isinstance(table, dict) else {}

    def _named_tables(self, kind: str) -> Iterator[tuple[str, Table]]:
        for name, table in self._table(kind).items():
            try:
                check_name(name)
            except ValueError as error:
                self.problems.append((f"{kind}.{name[:40]!r}", str(error)))
            if isinstance(table, dict):
                yield name, table
            else:
                self.problems.append((f"{kind}.{name}", f"keys go in a named table: [{kind}.NAME]"))

    def _named(self, kind: str, model: Callable[[Table], type[S]]) -> dict[str, S | None]:
        return {
            name: self._section(f"{kind}.{name}", model(table), table)
            for name, table in self.tables[kind].items()
        }

    def _section(self, key: str, model: type[S], table: Table) -> S | None:
        if len(self.problems) > MAX_PROBLEMS:
            return None
        found = list(_key_problems(model, table, self.names))
        section = None
        try:
            section = model.model_validate(table, context=self.names)
        except ValidationError as error:
            found = [_explain(model, detail) for detail in error.errors()[:MAX_PROBLEMS]] + found
        if "profile" in table and any(known.startswith(f"{key}.") for known, _ in self.problems):
            # The profile could not be filled in, and may well hold what is missing.
            found = [(inner, why) for inner, why in found if not why.startswith("missing")]
        elif section and not found:
            found = list(_value_problems(section))
            self._share_given_keys(section)
        self.problems += [(f"{key}.{inner}", why) for inner, why in found]
        return section

    def _share_given_keys(self, section: Section) -> None:
        """Let the tables that give the same keys hold one set of them. Each set takes up to 728 bytes.

        The set never changes: a model is frozen, and a copy of it gets its own.
        """
        keys = section.model_fields_set
        object.__setattr__(
            section, "__pydantic_fields_set__", self._given_keys.setdefault(frozenset(keys), keys)
        )
        for inner in _inner_sections(section).values():
            self._share_given_keys(inner)

    def _clashing_names(self) -> Iterator[Problem]:
        owners: dict[str, str] = {}
        for kind in ACCOUNT_TABLES:
            for name in self.tables[kind]:
                if owners.setdefault(name, kind) != kind:
                    yield (
                        f"{kind}.{name}",
                        f"{owners[name]} has this name too. Records go by name: rename one",
                    )


def _account_problems(parts: dict[str, Any], settings: Settings) -> Iterator[Problem]:
    """Check balances and customers against the meters that they name."""
    for name, balance in parts["balances"].items():
        for key, why in balance.basis_problems(parts["meters"], settings):
            yield f"balances.{name}.{key}", why
    for name, customer in parts["customers"].items():
        for key, why in customer.account_problems(parts["meters"], parts["balances"]):
            yield f"customers.{name}.{key}", why


def _alarm_problems(parts: dict[str, Any], settings: Settings) -> Iterator[Problem]:
    kinds = {
        name: kind for table, kind in zip(ACCOUNT_TABLES, VALUE_KEYS, strict=True) for name in parts[table]
    }
    for name, alarm in parts["alarms"].items():
        if "." in name and name.partition(".")[0] in BUILT_IN:
            yield f"alarms.{name}", "built-in alarms have names like this. Choose another"
        found = alarm.watch_problems(parts["channels"], kinds)
        for key, why in (*found, *alarm.compare_problems(parts["meters"], parts["balances"], settings)):
            yield f"alarms.{name}.{key}", why


def _inner_model(model: type[Section], key: object) -> type[Section] | None:
    field = model.model_fields.get(str(key))
    kinds = (field.annotation, *get_args(field.annotation)) if field else ()
    return next((kind for kind in kinds if isinstance(kind, type) and issubclass(kind, Section)), None)


def _key_problems(model: type[Section], table: Table, names: Names) -> Iterator[Problem]:
    yield from model.key_problems(table, names)
    for key, value in table.items():
        if isinstance(value, dict) and (inner := _inner_model(model, key)):
            yield from ((f"{key}.{k}", why) for k, why in _key_problems(inner, value, names))


def _inner_sections(section: Section) -> dict[str, Section]:
    given = ((key, getattr(section, key)) for key in section.model_fields_set)
    return {
        key: value for key, value in given if Section in type(value).__mro__
    }  # pydantic's isinstance is slow


def _value_problems(section: Section) -> Iterator[Problem]:
    yield from section.value_problems()
    for key, inner in _inner_sections(section).items():
        yield from ((f"{key}.{k}", why) for k, why in _value_problems(inner))


def _explain(model: type[Section], detail: ErrorDetails) -> Problem:
    *parents, last = detail["loc"] or ("",)
    for parent in parents:
        model = _inner_model(model, parent) or model
    fields = [field.alias or name for name, field in model.model_fields.items()]
    key = ".".join(str(part) for part in detail["loc"] if not isinstance(part, int))
    if detail["type"] == "extra_forbidden":
        return key, unknown_key(str(last), fields)
    if detail["type"] == "missing" and last in fields:
        return key, f"missing. {model.meanings()[str(last)]}"
    if detail["type"] == "value_error":
        return key, str(detail["ctx"]["error"])
    return key, _PLAIN_WORDS.get(detail["type"]) or detail["msg"].replace("Input should", "this must")


_PLAIN_WORDS = {
    "missing": "this list is too short",
    "too_short": "this list is too short",
    "too_long": "this list is too long",
    "tuple_type": "this must be a list in [brackets]",
    "string_type": "this must be text in quotes",
    "bool_type": "this must be true or false, without quotes",
    "int_type": "this must be a whole number, without quotes",
    "float_type": "this must be a number, without quotes or a unit",
    "model_type": "this must be a table",
    "dict_type": "this must be a table",
}


def _listing(source: str, problems: Iterable[Problem]) -> str:
    first_of_each: dict[str, str] = {}
    for key, why in problems:
        first_of_each.setdefault(key, why)
    lines = [f"{source}: {key}: {why}"[:1000] for key, why in first_of_each.items()]
    if len(lines) > MAX_PROBLEMS:
        lines[MAX_PROBLEMS:] = [f"{source}: and more. Mend these first."]
    return "\n".join(lines)
