"""Doing a refresh's stages while Prefect is still starting, which takes longer than most edits.

The flow then takes up each stage where it stands: its task waits for the outcome, and records it.
A case goes no further here after a failure, so every retry is Prefect's.
"""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from queue import SimpleQueue
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gridwright.workspace.prefect.refresh import Refresh


class HeadStart:
    """As many cases run side by side as there are workers, so that the first are soon done."""

    def __init__(self, refresh: "Refresh", cases: list[str]) -> None:
        self.cases = cases
        self._refresh = refresh
        self._begun = {case: SimpleQueue[str | None]() for case in (None, *cases)}
        self._outcomes: dict[str, Future[None]] = {}
        thread = ThreadPoolExecutor(1)
        self._whole = thread.submit(self._do_all)
        thread.shutdown(wait=False)

    def begun(self, case: str | None) -> Iterator[str]:
        """Each of a case's stages as it begins."""
        return iter(self._begun[case].get, None)

    def claim(self, address: str) -> Future[None] | None:
        """The outcome of a stage that was begun, once. A second try must run it again."""
        return self._outcomes.pop(address, None)

    def is_over(self) -> bool:
        """Whether nothing more is done here."""
        return self._whole.done()

    def wait(self) -> bool:
        """Wait for the end. True if all is done, the index too."""
        return not self._whole.exception() and self._whole.result()

    def _do_all(self) -> bool:
        is_settled = self._do(None)
        with ThreadPoolExecutor(self._refresh.workers.count) as lanes:
            is_settled &= all(list(lanes.map(self._do, self.cases)))
        if is_settled:
            self._refresh.do_index()
        return is_settled

    def _do(self, case: str | None) -> bool:
        """False if the flow should try again."""
        refresh, outcome = self._refresh, Future[None]()
        try:
            with refresh.workers.reserved():
                for address in refresh.stale_stages(case):
                    self._outcomes[address] = outcome
                    self._begun[case].put(address)
                    refresh.do(address, refresh.workers.spread)
                    outcome.set_result(None)
                    outcome = Future()
        except BaseException as error:
            outcome.set_exception(error)
            if case is None or refresh.is_passing(error):
                return False
            refresh.fail(case, error)
        finally:
            self._begun[case].put(None)
        return True
