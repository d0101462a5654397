"""What differs between installing a station and installing a shore."""

from dataclasses import dataclass

CONFIG_FOLDER = "/etc/hydroseg"


@dataclass(frozen=True)
class Role:
    name: str
    service: str
    """The name of the unit, the user and the state folder."""
    config_file: str
    http_setting: str
    default_http: str
    """Where /healthz is served, unless the configuration has `http_setting`."""
    software_problems: frozenset[str]
    """The problems of /healthz that a bad version could cause, as the sea or a link could not."""
    start_timeout_s: float
    """After this, an upgrade whose start hangs goes back."""
    migrated_files: tuple[str, ...] = ()
    """Patterns for the state that a new version may change, so that an old one can't read it."""

    @property
    def unit_file(self) -> str:
        return f"/etc/systemd/system/{self.service}.service"

    @property
    def enabling_link(self) -> str:
        return f"/etc/systemd/system/multi-user.target.wants/{self.service}.service"

    @property
    def sysusers_file(self) -> str:
        return f"/etc/sysusers.d/{self.service}.conf"

    @property
    def tmpfiles_file(self) -> str:
        return f"/etc/tmpfiles.d/{self.service}.conf"

    @property
    def state_folder(self) -> str:
        return f"/var/lib/{self.service}"


STATION = Role(
    name="station",
    service="hydroseg",
    config_file=f"{CONFIG_FOLDER}/hydroseg.toml",
    http_setting="metrics",
    default_http="127.0.0.1:9570",
    software_problems=frozenset(
        {"no_audio", "lag", "journal", "journal_replaced", "port", "recording", "site_file"}
    ),
    start_timeout_s=300,
)
SHORE = Role(
    name="shore",
    service="hydroseg-shore",
    config_file=f"{CONFIG_FOLDER}/shore.toml",
    http_setting="web",
    default_http="127.0.0.1:8570",
    software_problems=frozenset({"store", "store_replaced", "store_damaged", "stuck"}),
    start_timeout_s=1800,  # a large store takes minutes to migrate
    migrated_files=("shore.sqlite3*", "*.json"),
)
ROLES = {role.name: role for role in (STATION, SHORE)}
