"""Who sent a request, as FastAPI dependencies."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, HTTPException, Request

from ..translation import _


@dataclass(frozen=True)
class User:
    name: str
    """Empty for the shared password, a token, or a shore with no password."""
    is_manager: bool


async def _user(request: Request) -> User:
    user: User = request.state.user
    return user


UserArg = Annotated[User, Depends(_user)]


async def _manager(user: UserArg) -> User:
    if not user.is_manager:
        raise HTTPException(403, _("Only a manager may do that."))
    return user


ManagerArg = Annotated[User, Depends(_manager)]
