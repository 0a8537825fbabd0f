"""Irradiance on panels, from daily totals or from measured steps.

Formulas are as in Duffie and Beckman, Solar Engineering of Thermal Processes, chapters 1 and 2.
Arrays are (day, quarter of an hour).
"""

from dataclasses import dataclass

import numpy as np

from gridwright.arrays import Floats, Ints

QUARTERS = 96
ALBEDO = 0.2
LOWEST_SUN = np.cos(np.radians(87.0))  # below this, beam over cos(zenith) is noise


@dataclass(frozen=True)
class Sky:
    """The sun's path, in radians, in the middle of each quarter of an hour."""

    day_of_year: Ints
    lat: float
    declination: Floats
    hour_angle: Floats
    zenith: Floats
    azimuth: Floats
    outside_w_per_m2: Floats

    @classmethod
    def over(cls, day_of_year: Ints, lat_deg: float, ahead_h: float) -> "Sky":
        """`ahead_h` is how far mean solar time runs ahead of the clock."""
        from pvlib import irradiance, solarposition

        day = day_of_year[:, None]
        lat = np.radians(lat_deg)
        clock_h = (np.arange(QUARTERS) + 0.5) / 4
        solar_h = clock_h + ahead_h + solarposition.equation_of_time_spencer71(day) / 60
        angle = np.radians(15 * (solar_h % 24 - 12))
        declination = solarposition.declination_spencer71(day)
        zenith = solarposition.solar_zenith_analytical(lat, angle, declination)
        azimuth = solarposition.solar_azimuth_analytical(lat, angle, declination, zenith)
        outside = irradiance.get_extra_radiation(day)
        return cls(day, lat, declination, angle, zenith, azimuth, outside)

    def liu_jordan(self, daily_kwh_per_m2: Floats) -> tuple[Floats, Floats]:
        """Global and diffuse horizontal irradiance in W/m², whose days sum to their totals.

        The diffuse share of the day and its shape are Liu and Jordan's (1960). The shape of the
        total is the fit of their curves by Collares-Pereira and Rabl (1979).
        """
        height = np.cos(self.zenith).clip(min=0)
        sunset = np.arccos(np.clip(-np.tan(self.lat) * np.tan(self.declination), -1, 1))
        season = np.sin(sunset - np.pi / 3)
        peaked = 0.409 + 0.5016 * season + (0.6609 - 0.4767 * season) * np.cos(self.hour_angle)
        total = 1000 * daily_kwh_per_m2[:, None]
        outside = self.outside_w_per_m2 * height.sum(axis=1, keepdims=True) / 4
        clearness = total / np.maximum(outside, 1e-9)
        diffuse_share = np.polyval([-3.108, 5.531, -4.027, 1.390], clearness).clip(0.1, 1.0)
        ghi = total * _per_hour(height * peaked.clip(min=0))
        return ghi, np.minimum(total * diffuse_share * _per_hour(height), ghi)

    def diffuse(self, ghi: Floats) -> Floats:
        """The diffuse part of measured irradiance (Erbs and others, 1982)."""
        from pvlib import irradiance

        dhi: Floats = irradiance.erbs(ghi, np.degrees(self.zenith), self.day_of_year)["dhi"]
        return dhi

    def on_panel(self, ghi: Floats, dhi: Floats, tilt_deg: float, azimuth_deg: float) -> Floats:
        """Beam, an isotropic sky and the ground's reflection, in W/m²."""
        from pvlib import irradiance

        height = np.cos(self.zenith)
        dni = np.minimum((ghi - dhi) / height.clip(min=LOWEST_SUN), self.outside_w_per_m2)
        dni *= height > LOWEST_SUN
        sun = np.degrees(self.zenith), np.degrees(self.azimuth)
        parts = irradiance.get_total_irradiance(
            tilt_deg, azimuth_deg, *sun, dni, ghi, ghi - dni * height, albedo=ALBEDO
        )
        return np.asarray(parts["poa_global"], dtype=float)


def facing(lat_deg: float) -> tuple[float, float]:
    """The tilt and azimuth of a panel that faces the equator."""
    return abs(lat_deg), 0.0 if lat_deg < 0 else 180.0


def heat_factor(on_panel: Floats, air_c: Floats, noct_c: float, per_degree: float) -> Floats:
    """Output over that of cells at 25 °C, by Ross's (1981) cell temperature."""
    from pvlib import temperature

    factor: Floats = 1 + per_degree * (temperature.ross(on_panel, air_c, noct_c) - 25)
    return factor.clip(min=0)


def _per_hour(shape: Floats) -> Floats:
    """Scaled so that each day's integral is 1."""
    scaled: Floats = 4 * shape / np.maximum(shape.sum(axis=1, keepdims=True), 1e-12)
    return scaled
