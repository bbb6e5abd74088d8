import pytest
from gridcast.forecasting.errors import SettingsError
from gridcast.streams.settings import Settings

FILE = """
kafka = "file:1"
redis = "redis://file"
port = 1
[defaults]
timezone = "America/New_York"
holidays = "US"
outlook_days = 10
[regions.italy]
timezone = "Europe/Rome"
holidays = "IT"
"""


def test_flags_outrank_variables_which_outrank_the_file(tmp_path, monkeypatch):
    (tmp_path / "c.toml").write_text(FILE)
    monkeypatch.setenv("GRIDCAST_KAFKA", "variable:1")
    monkeypatch.setenv("GRIDCAST_PORT", "2")
    settings = Settings.load(tmp_path / "c.toml", kafka="flag:1", redis=None)
    assert (settings.kafka, settings.port, settings.redis) == ("flag:1", 2, "redis://file")
    assert (settings.of("italy").holidays, settings.of("italy").outlook_days) == ("IT", 10)
    assert settings.of("unlisted").timezone == "America/New_York"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("kafak = 'a:1'", "did you mean kafka"),
        ("timezone = 'UTC'", r"belongs under \[defaults\]"),
        ("port = 'high'", "port is wrong"),
        ("defaults = 3", "must be a table"),
        ("[regions.x]\ntimezone = 'Mars/Olympus'", r"\[regions.x\].*unknown time zone"),
        ("[defaults]\nholidays = 'XX'", "unknown holidays"),
        ("[defaults]\nmodels = ['oracle']", "unknown model 'oracle'"),
        ("[defaults]\noutlook_days = 36", "35.*outlook_days"),
        ("[defaults", "not valid TOML"),
    ],
)
def test_a_wrong_setting_is_named(tmp_path, text, said):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(SettingsError, match=said):
        Settings.load(tmp_path / "c.toml")
