import pytest

from daq.errors import InputError
from daq.plant.files import absences, file_errors
from tests.support.cycles import plant_of

MAIL = 'host = "mail.example.org"\nfrom = "daq@example.org"\nto = "shift@example.org"\n'
LOGIN = 'username = "u"\npassword_env = "P"\n'
HOOK = 'webhook = "http://hooks.example.org/alarms"\n'


def table(keys):
    return plant_of(f"[notify.shift]\n{keys}").notify["shift"]


def test_the_port_and_the_encryption_follow_each_other():
    found = [table(MAIL + keys) for keys in ("", LOGIN, 'tls = "implicit"', "port = 465")]
    assert [(one.mail_port, one.implicit_tls) for one in found] == [
        (25, False),
        (587, False),
        (465, True),
        (465, True),
    ]
    assert found[0].to == ("shift@example.org",)


@pytest.mark.parametrize(
    "address",
    [
        "https://u:s3cret@example.org/a",
        "https://example.org/a?key=s3cret",
        "https://example.org/services/T0/B0/s3cretXXXXXXXXXXXXXXXXXX",
        "https://example.org/s3cret/123e4567-e89b-12d3-a456-426614174000",
    ],
)
def test_an_address_that_looks_secret_is_refused_and_not_repeated(address):
    with pytest.raises(InputError, match="webhook_file") as refusal:
        table(f'webhook = "{address}"')
    assert "s3cret" not in str(refusal.value)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("", "webhook: missing"),
        ('webhook = "example.org/a"', "a whole address"),
        (HOOK + 'webhook_env = "A"', "either this or `webhook`"),
        (HOOK + MAIL, "a table of its own"),
        (HOOK + 'token_env = "T"', "token would be sent unencrypted"),
        (HOOK + 'priority = "urgent"', "priority: this must be 'low'"),
        ('host = "a"\nto = "b@c"', "from: missing. The e-mail address"),
        (MAIL.replace('"shift@example.org"', "[]"), "name 1 to 50"),
        (MAIL.replace('"shift@example.org"', '["a@b", "A@b"]'), "here twice"),
        *(
            (MAIL.replace("shift@", text), "one e-mail address")
            for text in ("a@b, c@", "a\\nBcc: c@", "A <a@")
        ),
        (MAIL.replace("mail.example.org", "mail:25"), "name or address alone"),
        (MAIL + 'password = "p"', "password: unknown key"),
        (MAIL + 'username = "u"', "password_file: missing"),
        (MAIL + 'token_env = "T"', "for a webhook"),
        (MAIL + LOGIN + 'tls = "none"', "password would be sent unencrypted"),
    ],
)
def test_these_are_refused_with_the_remedy(keys, message):
    with pytest.raises(InputError, match=message):
        table(keys)


def test_a_check_finds_the_secrets_and_certificates_that_cannot_be_read(monkeypatch):
    mail = plant_of(
        "[notify.shift]\n" + MAIL + 'username = "u"\npassword_file = "absent"\nca_file = "absent"'
    )
    assert [error.partition(":")[0].rpartition(".")[2] for error in file_errors(mail)] == [
        "password_file",
        "ca_file",
    ]
    monkeypatch.delenv("DAQ_UNSET", raising=False)
    hook = plant_of('[notify.shift]\nwebhook_env = "DAQ_UNSET"')
    assert not list(file_errors(hook))
    assert [warning.partition(":")[0] for warning in absences(hook)] == ["notify.shift.webhook_env"]
