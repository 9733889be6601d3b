"""What a key may do."""

from enum import StrEnum


class Role(StrEnum):
    """Each role may do all that those before it may."""

    READER = "reader"
    CLIENT = "client"
    ADMIN = "admin"

    def includes(self, other: "Role") -> bool:
        return _RANK[self] >= _RANK[other]


_RANK = {role: rank for rank, role in enumerate(Role)}
