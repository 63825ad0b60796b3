"""The states of a long run, in bounded memory. One that was not kept is computed again."""

from collections.abc import Callable
from typing import Generic, TypeVar

T = TypeVar("T")


class History(Generic[T]):
    """It keeps evenly spaced states, and the latest that were made, up to ``most`` of each."""

    def __init__(self, first: T, following: Callable[[int, T], T], most: int) -> None:
        """``following`` takes a state with its number, and gives the next."""
        self._following, self._most = following, most
        self._spaced, self._latest, self._spacing = {0: first}, dict[int, T](), 1

    def keep(self, number: int, state: T) -> None:
        self._latest[number] = state
        if len(self._latest) > self._most:
            del self._latest[next(iter(self._latest))]
        if number % self._spacing == 0:
            self._spaced[number] = state
        if len(self._spaced) > self._most:
            self._spacing *= 2
            self._spaced = {n: each for n, each in self._spaced.items() if n % self._spacing == 0}

    def __len__(self) -> int:
        """The number of states in memory."""
        return len(self._spaced.keys() | self._latest.keys())

    def __getitem__(self, number: int) -> T:
        known = self._spaced | self._latest
        first = max(each for each in known if each <= number)
        state = known[first]
        for each in range(first, number):
            self.keep(each + 1, state := self._following(each, state))
        return state
