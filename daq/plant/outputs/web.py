"""The [web] table."""

from collections.abc import Iterator

from daq.plant.fields import Address, FilePath, Flag, Listener, Name, Names, Problem, Section, Table
from daq.plant.outputs.login import certificate_problems
from daq.plant.secrets import login_problems


class WebServer(Section):
    """The pages, the JSON API, /healthz and /metrics. Only alarms can be acted on through them."""

    listen: Address = Listener("127.0.0.1", 8080)
    """The address and port. Any address but loopback needs `users_file`, `username` and a password, or `insecure`."""
    users_file: FilePath | None = None
    """The file that `daq password` writes, with each user's role. With it, everyone has to log in."""
    username: Name | None = None
    """One user who can only read, and whose password is not hashed. With this, every request needs a log-in."""
    password_file: FilePath | None = None
    """A file that holds the password."""
    password_env: str | None = None
    """An environment variable that holds the password."""
    certificate: FilePath | None = None
    """A PEM certificate, with its chain. With it the server speaks HTTPS only."""
    private_key: FilePath | None = None
    """The certificate's key, in PEM and without a passphrase."""
    hosts: tuple[Name, ...] = ()
    """The names of proxies. Without log-ins, a request may use no host name but these and localhost."""
    insecure: Flag = False
    """Serve anyone who can reach `listen`, with no password."""

    @classmethod
    def key_problems(cls, table: Table, names: Names) -> Iterator[Problem]:
        yield from login_problems(table)
        yield from certificate_problems(table)

    def value_problems(self) -> Iterator[Problem]:
        if ":" in (self.username or ""):
            yield "username", "HTTP allows no colon in this. Choose another name"
        if not (self.users_file or self.username or self.insecure or self.listen.on_loopback):
            yield (
                "listen",
                f'"{self.listen.host}" is open to other machines. Add `username` and `password_file`, or `users_file`, '
                "or say insecure = true, or listen on 127.0.0.1",
            )

    @property
    def url(self) -> str:
        return f"{'https' if self.certificate else 'http'}://{self.listen}/"
