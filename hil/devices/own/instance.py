"""An open instance of a user's radio class."""

from typing import Any

from hil.common.errors import DeviceError, InputError
from hil.config.inputs.user_class import UserClass


class Instance:
    """It must have the `methods`. Whatever they raise is a DeviceError."""

    def __init__(self, user: UserClass, *methods: str) -> None:
        self.user = user
        try:
            self.itself = user.create(*methods)
        except OSError as error:
            raise DeviceError(user.blame(error)) from None
        except Exception as error:
            raise InputError(user.blame(error)) from None

    def has(self, method: str) -> bool:
        return callable(getattr(self.itself, method, None))

    def call(self, method: str, *arguments: object) -> Any:
        """None, if the class lacks this method."""
        try:
            return getattr(self.itself, method)(*arguments) if self.has(method) else None
        except Exception as error:
            raise DeviceError(self.user.blame(error)) from None

    def close(self) -> None:
        """An object stays open for whoever passed it."""
        if self.user.given is None:
            self.call("close")
