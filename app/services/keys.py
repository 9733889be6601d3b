"""Keys and their roles."""

import hashlib
import hmac
import secrets
from datetime import UTC, datetime

from sqlalchemy import RowMapping, func, insert, select, update

from app.errors import NotFound
from app.roles import Role
from app.services.runtime import Runtime
from app.storage.database import upsert
from app.storage.keys import api_keys

FIRST_KEY_ID = "first"


def create_key(runtime: Runtime, role: Role, name: str = "") -> str:
    """Make a key, `upw_ID_SECRET`. This is the only time that it can be seen."""
    key, row = _new_key(secrets.token_hex(6), role, name)
    with runtime.database.write(durable=True) as connection:
        connection.execute(insert(api_keys), row)
    return key


def create_first_admin_key(runtime: Runtime) -> str | None:
    """Make an admin key if none is configured and none was ever made. Of replicas starting together, one does."""
    if runtime.settings.admin_key is not None:
        return None
    key, row = _new_key(FIRST_KEY_ID, Role.ADMIN, "made at the first start")
    with runtime.database.write(durable=True) as connection:
        if connection.scalar(select(api_keys.c.id).where(api_keys.c.role == Role.ADMIN.value).limit(1)):
            return None
        statement = upsert(connection, api_keys).values(row).on_conflict_do_nothing()
        return key if connection.scalar(statement.returning(api_keys.c.id)) else None


def list_keys(runtime: Runtime) -> list[RowMapping]:
    shown = [column for column in api_keys.columns if column.name != "digest"]
    with runtime.database.read() as connection:
        return list(connection.execute(select(*shown).order_by(api_keys.c.created_at)).mappings())


def revoke_key(runtime: Runtime, key_or_id: str) -> None:
    key_id = _id_of(key_or_id) or key_or_id
    revoked_at = func.coalesce(api_keys.c.revoked_at, datetime.now(UTC))
    with runtime.database.write(durable=True) as connection:
        if not connection.execute(
            update(api_keys).where(api_keys.c.id == key_id).values(revoked_at=revoked_at)
        ).rowcount:
            raise NotFound(f"There is no key with id {key_id!r}. `upwell keys list` shows the ids.")


def is_configured_admin_key(runtime: Runtime, key: str) -> bool:
    configured = runtime.settings.admin_key
    return configured is not None and hmac.compare_digest(_digest(key), _digest(configured.get_secret_value()))


def role_of_stored_key(runtime: Runtime, key: str) -> Role | None:
    """The role of a stored key, or None if it is unknown or revoked. Nothing is cached: revoking acts at once."""
    if (key_id := _id_of(key)) is None:
        return None
    query = select(api_keys.c.role, api_keys.c.digest).where(api_keys.c.id == key_id, api_keys.c.revoked_at.is_(None))
    with runtime.database.read() as connection:
        row = connection.execute(query).first()
    return Role(row.role) if row and hmac.compare_digest(row.digest, _digest(key)) else None


def _new_key(key_id: str, role: Role, name: str) -> tuple[str, dict[str, object]]:
    key = f"upw_{key_id}_{secrets.token_hex(24)}"
    return key, {
        "id": key_id,
        "name": name,
        "role": role.value,
        "digest": _digest(key),
        "created_at": datetime.now(UTC),
    }


def _id_of(key: str) -> str | None:
    parts = key.split("_")
    return parts[1] if len(parts) == 3 and parts[0] == "upw" and parts[1].isalnum() else None


def _digest(key: str) -> bytes:
    # A fast hash is enough: 192 random bits cannot be guessed, unlike a password.
    return hashlib.sha256(key.encode()).digest()
