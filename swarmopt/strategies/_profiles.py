"""The objective's profile along each axis, and where to sample it next."""

from __future__ import annotations

import numpy as np

from swarmopt.protocols import Array

# A gap is searched for a gain of this share of the typical height of a profile.
_WORTHWHILE = 0.01


class Profiles:
    """For each variable, a row of sampled places in rising order, and the values found there."""

    def __init__(self, places: Array, value: float, is_integer: Array) -> None:
        self.places = places[:, None].copy()
        self.values = np.full_like(self.places, value)
        self._is_integer = is_integer[:, None]
        self._rows = np.arange(len(places))

    def __len__(self) -> int:
        return len(self.places[0])

    def unknown(self, places: Array) -> tuple[Array, Array]:
        """Return the places, rounded where they must be, and a mask of those not yet sampled."""
        places = np.sort(np.where(self._is_integer, np.rint(places), places), axis=1)
        is_new = ~(places[:, :, None] == self.places[:, None, :]).any(axis=2)
        is_new[:, 1:] &= places[:, 1:] != places[:, :-1]
        return places, is_new

    def add(self, places: Array, is_new: Array, values: Array) -> None:
        """Add the values of the new places. The others repeat a row's first sample, harmlessly."""
        new_values = np.repeat(self.values[:, :1], places.shape[1], axis=1)
        new_values[is_new] = values
        places = np.hstack([self.places, np.where(is_new, places, self.places[:, :1])])
        order = self._rows[:, None], places.argsort(axis=1, kind="stable")
        self.places, self.values = places[order], np.hstack([self.values, new_values])[order]

    def lowest(self) -> tuple[Array, Array]:
        """Return each variable's best place and its value."""
        columns = self.values.argmin(axis=1)
        return self.places[self._rows, columns], self.values[self._rows, columns]

    def next_places(self, gaps_wanted: int, resolution: float) -> Array:
        """Return each variable's best vertex of a parabola, and the middles of its best gaps."""
        places, heights = self.places, self._heights()
        widths = np.diff(places, axis=1)
        typical = np.sort(heights, axis=1)[:, len(self) // 2, None]
        # STEP: the curvature that a parabola through a gap's ends needs to dip below the best.
        roots = np.sqrt(heights + _WORTHWHILE * typical + 1e-300)
        is_open = widths > np.where(self._is_integer, 1.5, 0.0)
        difficulty = np.where(is_open, (roots[:, :-1] + roots[:, 1:]) / widths, np.inf)
        gaps = self._rows[:, None], difficulty.argsort(axis=1, kind="stable")[:, : gaps_wanted + 1]
        chosen: Array = places[gaps] + widths[gaps] / 2
        vertices, dips = self._vertices(heights, widths)
        sections, is_lopsided = self._golden_sections()
        is_promising = dips > resolution
        chosen[:, -1] = np.where(is_promising, vertices, chosen[:, -1])
        chosen[:, 0] = np.where(is_promising & is_lopsided, sections, chosen[:, 0])
        return chosen

    def _golden_sections(self) -> tuple[Array, Array]:
        """Cut the best place's wider side; parabolas would creep up on a kink from the other."""
        places, here = self.places, self.lowest()[0]
        left = np.where(places < here[:, None], places, places[:, :1]).max(axis=1)
        right = np.where(places > here[:, None], places, places[:, -1:]).min(axis=1)
        way = np.where(here - left > right - here, left, right) - here
        return here + 0.382 * way, np.abs(way) > 0.8 * (right - left)

    def _heights(self) -> Array:
        """Return the values above each row's lowest, with the highest standing in for infinity."""
        heights = self.values - self.values.min(axis=1, keepdims=True)
        is_finite = heights < np.inf
        highest = np.where(is_finite, heights, 0.0).max(axis=1, keepdims=True)
        capped: Array = np.where(is_finite, heights, highest)
        return capped

    def _vertices(self, heights: Array, widths: Array) -> tuple[Array, Array]:
        """Return the lowest vertex over each row's valleys, and how far below the best it is."""
        slopes = np.diff(heights, axis=1) / widths
        left, right = slopes[:, :-1], slopes[:, 1:]
        curvatures = (right - left) / (widths[:, :-1] + widths[:, 1:])
        steps = -(left + curvatures * widths[:, :-1]) / (2 * curvatures)
        dips = curvatures * steps * steps - heights[:, 1:-1]
        is_valley = (left < 0) & (right > 0) & ~(self._is_integer & (np.abs(steps) <= 0.5))
        dips = np.where(is_valley & np.isfinite(dips), dips, -np.inf)
        best = self._rows, dips.argmax(axis=1)
        return self.places[:, 1:-1][best] + steps[best], dips[best]
