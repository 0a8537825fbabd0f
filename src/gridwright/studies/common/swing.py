"""The audits' swing equation, which they integrate for every trip. It shares nothing with the cuts.

    2 E / f0 × d(fall)/dt = P − B × min(t / Tb, 1) − R × min(t / Tg, 1)

The right side is the deficit of power. It is linear between the times at which a response is
complete, so the trapezoid rule integrates it exactly. Powers may be in MW or in kW.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gridwright.arrays import Flags, Floats
from gridwright.studies.common.frequency import FrequencySettings

ROCOF_OVER_S = 0.5
TRACE_POINTS = 121


@dataclass(frozen=True, eq=False)
class Trips:
    """Arrays of one shape: the power that is lost, and what is left to meet it.

    `inertia` is the sum of each remaining unit's `inertia_s` times its size. A power below
    `negligible` is a solver's rounding.
    """

    loss: Floats
    fast_response: Floats
    governor_response: Floats
    inertia: Floats
    settings: FrequencySettings
    negligible: float = 0.0

    @property
    def arrested(self) -> Flags:
        """Whether the responses make up the loss. If not, frequency falls without end."""
        return np.asarray(
            self.loss <= self.fast_response + self.governor_response + self.negligible
        )

    def nadir_hz(self) -> Floats:
        """The lowest frequency, and not below 0. NaN where the fall is never arrested."""
        settings = self.settings
        fall_hz = self._greatest_fall_hz(
            max(settings.governor_time_s, settings.fast_response_time_s)
        )
        return np.where(self.arrested, (settings.frequency_hz - fall_hz).clip(min=0), np.nan)

    def rocof_hz_per_s(self) -> Floats:
        """The greatest fall in the first half second, over that time. Infinite with no inertia."""
        return self._greatest_fall_hz(ROCOF_OVER_S) / ROCOF_OVER_S

    def insecure(self, tolerance: float) -> Flags:
        """Where there is no nadir or no inertia, or where a limit of the settings is passed."""
        settings, rocof = self.settings, self.rocof_hz_per_s()
        insecure = ~self.arrested | np.isinf(rocof)
        if settings.nadir_min_hz is not None:
            allowed_hz = settings.frequency_hz - settings.nadir_min_hz
            insecure |= self.nadir_hz() < settings.nadir_min_hz - tolerance * allowed_hz
        if settings.rocof_max_hz_per_s is not None:
            insecure |= rocof > settings.rocof_max_hz_per_s * (1 + tolerance)
        return np.asarray(insecure)

    def trace(self) -> tuple[Floats, Floats]:
        """For a single trip: seconds, and the frequency up to its nadir, where it is then held."""
        seconds = self.settings.governor_time_s * np.linspace(0, 1, TRACE_POINTS) ** 2
        fall_hz = np.array([self._greatest_fall_hz(time_s) for time_s in seconds])
        return seconds, (self.settings.frequency_hz - fall_hz).clip(min=0)

    def _deficit(self, time_s: float) -> Floats:
        fast = self.fast_response * min(time_s / self.settings.fast_response_time_s, 1)
        governor = self.governor_response * min(time_s / self.settings.governor_time_s, 1)
        return np.asarray(self.loss - fast - governor)

    def _greatest_fall_hz(self, end_s: float) -> Floats:
        """The deficit only shrinks, so frequency falls for as long as the deficit is above 0."""
        settings = self.settings
        complete_s = settings.fast_response_time_s, settings.governor_time_s
        lost_energy = np.zeros(np.shape(self.loss))
        for start_s, stop_s in pairwise(sorted({0.0, end_s, *np.minimum(complete_s, end_s)})):
            before, after = self._deficit(start_s).clip(min=0), self._deficit(stop_s)
            lasting_share = before / (before - after.clip(max=0)).clip(min=1e-300)
            mean_deficit = (before + after.clip(min=0)) / 2
            lost_energy = lost_energy + mean_deficit * lasting_share * (stop_s - start_s)
        with np.errstate(divide="ignore", invalid="ignore"):
            fall_hz = settings.frequency_hz * lost_energy / (2 * np.maximum(self.inertia, 0.0))
        return np.where((self.loss > self.negligible) & (lost_energy > 0), fall_hz, 0.0)
