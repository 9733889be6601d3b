"""Keys and their roles."""

import hashlib
import hmac
import secrets
from collections.abc import Sequence
from datetime import UTC, datetime

from app.errors import NotFound
from app.roles import Role
from app.services.runtime import Runtime
from app.storage.database import RowMapping, find_row, insert_rows
from app.storage.keys import FIRST_KEY_ID, all_keys, api_keys, insert_first_admin_key, mark_revoked


def create_key(runtime: Runtime, role: Role, name: str = "") -> str:
    """Make a key, `upw_ID_SECRET`. This is the only time that it can be seen."""
    key, row = _new_key(secrets.token_hex(6), role, name)
    with runtime.database.write(durable=True) as connection:
        insert_rows(connection, api_keys, [row])
    return key


def create_first_admin_key(runtime: Runtime) -> str | None:
    """Make an admin key if none is configured and none was ever made. Of replicas starting together, one does."""
    if runtime.settings.admin_key is not None:
        return None
    key, row = _new_key(FIRST_KEY_ID, Role.ADMIN, "made at the first start")
    with runtime.database.write(durable=True) as connection:
        return key if insert_first_admin_key(connection, row) else None


def list_keys(runtime: Runtime) -> Sequence[RowMapping]:
    return runtime.database.query(all_keys)


def revoke_key(runtime: Runtime, key_or_id: str) -> None:
    key_id = _id_of(key_or_id) or key_or_id
    with runtime.database.write(durable=True) as connection:
        if not mark_revoked(connection, key_id):
            raise NotFound(f"There is no key with id {key_id!r}. `upwell keys list` shows the ids.")


def is_configured_admin_key(runtime: Runtime, key: str) -> bool:
    configured = runtime.settings.admin_key
    return configured is not None and hmac.compare_digest(_digest(key), _digest(configured.get_secret_value()))


def role_of_stored_key(runtime: Runtime, key: str) -> Role | None:
    """The role of a stored key, or None if it is unknown or revoked. Nothing is cached: revoking acts at once."""
    if (key_id := _id_of(key)) is None:
        return None
    row = runtime.database.query(find_row, api_keys, id=key_id)
    is_valid = row and row["revoked_at"] is None and hmac.compare_digest(row["digest"], _digest(key))
    return Role(row["role"]) if row and is_valid else None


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
