"""The one description of an array, which everything else asks."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from xr_rankhist._cf import criteria, declarations
from xr_rankhist._cf.criteria import OF_TIME, SUREST, Evidence, Role, is_dated
from xr_rankhist._cf.distributions import Kind, quantile_levels
from xr_rankhist._cf.time.labels import holds_times
from xr_rankhist._labelled.dims import BIN_DIMS, Dims, as_dims
from xr_rankhist._labelled.labels import in_memory
from xr_rankhist._messages import (
    Advice,
    Declare,
    InputError,
    InPython,
    Keyword,
    Part,
    RankHistWarning,
    listing,
    warn,
)

# Lead times that only come with a `time` of initializations, whatever its standard name.
_LEADS_OF_INITS = ("prediction_timedelta", "forecastmonth")
_SPACE = (*criteria.HORIZONTAL, Role.PLACE)
_ROLE_OF_KIND = {
    Kind.MEMBERS: Role.MEMBER,
    Kind.QUANTILES: Role.QUANTILE,
    Kind.CATEGORIES: Role.CATEGORY,
}
_KEYWORDS = {Role.INIT: "init_dim", Role.LEAD: "lead_dim", Role.TIME: "time_dim"}


class TimeAxes(NamedTuple):
    """The names of the coordinates of time; None for those that an array lacks."""

    init: Hashable | None
    lead: Hashable | None
    valid: Hashable | None
    # Nothing says whether the dates are initializations or valid times.
    assumed: bool = False


@dataclass(frozen=True)
class Schema:
    """The role of each dim and coordinate, and the evidence for it. No values are read.

    ``_cf.time.valid_times`` gives the interval of time that each value stands for.
    """

    data: xr.DataArray
    declared: Mapping[str, Any]
    # Observations have valid times unless they say otherwise.
    observed: bool = False

    @classmethod
    def of(cls, data: xr.DataArray, observed: bool = False, **keywords: Any) -> Self:
        """The schema of ``data``. The keywords of a call count as its latest declarations."""
        said = declarations.checked(data, keywords, "observations" if observed else "forecast")
        return cls(data, declarations.read(declarations.updated(data.attrs, said)), observed)

    def with_data(self, data: xr.DataArray) -> Self:
        """The schema of the same array after a selection or a conversion."""
        return self if data is self.data else replace(self, data=data)

    @cached_property
    def coords(self) -> Mapping[Hashable, xr.Variable]:
        """The labels of each coordinate."""
        return dict(self.data.coords.variables)

    @cached_property
    def evidence(self) -> dict[Hashable, Evidence]:
        """The surest sign of each dim and coordinate that shows one."""
        names = list(dict.fromkeys([*self.data.dims, *self.coords]))
        signs = {name: criteria.evidence_of(name, self.coords.get(name)) for name in names}
        found = {name: each[0] for name, each in signs.items() if each}
        for name, each in signs.items():  # beside dates, a `time` in hours is their lead time
            units = [s for s in each if s.role is Role.LEAD and not s.value.lower().startswith("y")]
            if units and each[0].role in OF_TIME and any(map(is_dated, self.coords.values())):
                found[name] = units[0]
        for keyword, role in declarations.ROLES.items():
            said = self.declared.get(keyword)
            for name in [] if said is None else declarations.names_in(said, names):
                if role in (Role.INIT, Role.VALID) and not holds_times(self.data, name):
                    name = self.dates_along(name) or name  # the rows of a table
                if role is not Role.PLACE or name not in found or found[name].role not in _SPACE:
                    found[name] = Evidence(role, -1, "declared", "")
        return found

    def named(self, role: Role) -> list[Hashable]:
        """The dims and coordinates that show a role, the likeliest first."""
        return self._by_role.get(role, [])

    @cached_property
    def _by_role(self) -> dict[Role, list[Hashable]]:
        found: dict[Role, list[Hashable]] = {}
        for name, each in self.evidence.items():
            found.setdefault(each.role, []).append(name)
        return {r: sorted(n, key=self._order) if len(n) > 1 else n for r, n in found.items()}

    def _order(self, name: Hashable) -> tuple[Any, ...]:
        (role, rank, *_), ndim = self.evidence[name], len(self.dims_of(name))
        if role in criteria.HORIZONTAL:  # beside a lat, Y numbers the rows
            return len(str(name)) == 1, not ndim, rank
        usual = name not in ("valid_time", "indexing_time")
        return min(rank, SUREST + 1), name not in self.data.dims, rank, -ndim, usual

    def dims_of(self, name: Hashable | None) -> tuple[Hashable, ...]:
        """The dims along which a coordinate varies. A dim without labels varies along itself."""
        if name in self.coords:
            return self.coords[name].dims
        return (name,) if name in self.data.dims else ()

    def dates_along(self, dim: Hashable) -> Hashable | None:
        """The coordinate that dates the cases along a dim: its own labels, or the first other."""
        along = (name for name in (dim, *self.coords) if self.dims_of(name) == (dim,))
        return next((n for n in along if n in self.coords and is_dated(self.coords[n])), None)

    @property
    def kind(self) -> Kind:
        """How the forecast states its distribution."""
        return self._distribution[0]

    @property
    def members(self) -> tuple[Hashable, ...]:
        """The dims that ranking uses up: those of the members, the quantiles or the categories."""
        return self._distribution[1]

    @cached_property
    def _distribution(self) -> tuple[Kind, tuple[Hashable, ...]]:
        """As declared or, if nothing is, as the dims look. Members go before quantiles."""
        said, dims = self.declared, list(self.data.dims)
        if said.get("pit"):
            return Kind.PIT, ()
        for key, kind in (("quantile_dim", Kind.QUANTILES), ("category_dim", Kind.CATEGORIES)):
            if key in said:
                return kind, tuple(declarations.names_in(said[key], dims))
        found = [name for name in self.named(Role.MEMBER) if name in dims]
        if "member_dim" in said:
            found = declarations.names_in(said["member_dim"], found)
        elif not found:
            found = [dim for dim in dims if self._levels_along(dim) is not None][:1]
        levels = self._levels_along(found[0]) if len(found) == 1 else None
        # Members that were drawn from quantiles, and joined, may repeat their levels.
        has_levels = levels is not None and (
            np.unique(levels).size == levels.size or not self._are_called_members(found)
        )
        return Kind.QUANTILES if has_levels else Kind.MEMBERS, tuple(found)

    def _are_called_members(self, dims: Iterable[Hashable]) -> bool:
        return "member_dim" in self.declared or bool({*dims} & {*self.named(Role.MEMBER)})

    def _levels_along(self, dim: Hashable) -> np.ndarray | None:
        for name in (dim, *self.coords):
            coord = self.coords.get(name)
            if coord is not None and coord.dims == (dim,):
                declared = self.declared.get("quantile_dim") == str(name)
                named = declared or criteria.shows(name, coord, Role.QUANTILE)
                if named and (levels := quantile_levels(coord)) is not None:
                    return levels
        return None

    @cached_property
    def levels(self) -> np.ndarray:
        """Those of the quantiles, as fractions."""
        (dim,) = self.members
        if (levels := self._levels_along(dim)) is None or np.unique(levels).size < levels.size:
            raise InputError(
                f"The labels of {dim!r} must be its quantile levels, each once: fractions, percent "
                f"or text such as 'q10'. Found {listing(self.data[dim].values[:5])}.",
                InPython("Label it with assign_coords()."),
            )
        if not ((levels > 0) & (levels < 1)).any():
            raise InputError(f"The levels 0 and 1 bound nothing, and {dim!r} has no others.")
        return levels

    def require_ensemble(self, *what: Part) -> None:
        """Refuse ``what`` unless there are members. Quantiles that are declared as such pass."""
        if self.kind is Kind.MEMBERS:
            return
        cause = f"needs members, but the forecast holds {self.kind}."
        if self.kind is not Kind.QUANTILES or not self._are_called_members(self.members):
            raise InputError(*what, cause, "Apply it to the ensemble that they come from.")
        effect = "They are taken as members, so even a calibrated forecast may not look flat."
        warn(RankHistWarning, *what, cause, effect)

    def require_members(self, obs: xr.DataArray | None = None) -> tuple[Hashable, ...]:
        """The member dims of a forecast, or an error that says why there are none."""
        dims, found = listing(self.data.dims), self.members
        if len(found) > 1 and "member_dim" not in self.declared:
            raise InputError(
                f"Several dims could be the member dim: {listing(found)} (of {dims}).",
                Advice("Name one with {}, or give several to pool them.", member_dim=...),
            )
        if found or self.kind is Kind.PIT:
            return found
        if obs is not None and Schema.of(obs).members:
            raise InputError(
                "Only the observations have a member dim, so the two sides look swapped.",
                InPython("Call forecast.rankhist.<method>(obs).", "Give the forecast first."),
            )
        cure: list[Part] = [
            Advice("Give an ensemble, and name the dim with {},", member_dim=...),
            Advice("or name that of quantiles with {}", quantile_dim=...),
            Advice("or of probabilities with {}.", category_dim=...),
        ]
        if any(dim in self.data.dims for dim in BIN_DIMS):
            cure = ["These look like counts; call this method on the forecast itself."]
        raise InputError(f"Found no member dim among {dims}.", *cure)

    @cached_property
    def axes(self) -> TimeAxes:
        """The initializations, the lead times and the valid times."""
        init, lead = self._one(Role.INIT), self._one(Role.LEAD)
        valid, plain = self._valid_and_plain(init, lead)
        if valid is None and plain is not None and self._is_valid(plain, init, lead):
            return TimeAxes(init, lead, plain, init is None and len(self.dims_of(plain)) < 2)
        weak = init not in self.data.dims and self._rank(init) > SUREST
        if plain is not None and (init is None or (weak and plain in self.data.dims)):
            stated = valid is not None or self.from_grib or str(lead).lower() in _LEADS_OF_INITS
            return TimeAxes(plain, lead, valid, not stated)
        if self.observed and lead is None and valid is None:
            return TimeAxes(None, None, init)
        return TimeAxes(init, lead, valid)

    def _rank(self, name: Hashable | None) -> int:
        return self.evidence[name].rank if name in self.evidence else len(criteria.CRITERIA)

    def rivals(self, role: Role) -> list[Hashable]:
        """The dims that show a role equally well, if there are several."""
        names = self.named(role)
        if not names or self._rank(names[0]) <= SUREST:
            return []
        signs = {name: self.evidence[name].sign for name in names if name in self.data.dims}
        best = [name for name, sign in signs.items() if sign == signs[names[0]]]
        if role is Role.TIME:
            best = [name for name in best if self._rank(name) == self._rank(names[0])]
        return best if len(best) > 1 else []

    def _one(self, role: Role) -> Hashable | None:
        return None if self.rivals(role) else next(iter(self.named(role)), None)

    def _valid_and_plain(
        self, init: Hashable | None, lead: Hashable | None
    ) -> tuple[Hashable | None, Hashable | None]:
        """The coordinate that is known to hold valid times, and one with dates of any kind."""
        stated, plain = self.named(Role.VALID), self._plain(init, lead)
        if str(lead).lower() in _LEADS_OF_INITS or (self.observed and lead in self.data.dims):
            loose = [n for n in stated if self._rank(n) > SUREST and self.coords[n].ndim < 2]
            stated, plain = [n for n in stated if n not in loose], next(iter(loose), plain)
        if lead is None and not self.observed:
            return next(iter(stated), None), plain
        # Joining files can leave the first one's valid times, and a reforecast has the model's.
        spanned = {*self.dims_of(init or plain), *self.dims_of(lead)} - {*self.members}
        whole = [n for n in stated if spanned <= {*self.dims_of(n)}]
        whole = [] if self.is_reforecast and lead is not None else whole
        sound = (n for n in stated if n in whole or n in self.data.dims or self._rank(n) < 0)
        return next(sound, None), plain

    def _plain(self, init: Hashable | None, lead: Hashable | None) -> Hashable | None:
        """A dim of dates or a coordinate `time`. Other dates count only if they stand alone."""
        for name in [] if self.rivals(Role.TIME) else self.named(Role.TIME):
            dims = self.dims_of(name)
            if name in self.data.dims or name == "time":
                return name
            of_places = any(criteria.shows(dim, None, Role.PLACE) for dim in dims)
            fits = len(dims) == 1 or (not dims and lead is not None)
            stated = self.named(Role.VALID)
            if fits and not (init or of_places) and (not stated or self._precedes(name, stated[0])):
                return name
        return None

    def _precedes(self, name: Hashable, valid: Hashable) -> bool:
        """Whether dates lie before the valid times, as the initializations of a forecast do."""
        sides = [in_memory(self.coords[each]) for each in (name, valid) if each in self.coords]
        comparable = [each.dtype.kind for each in sides] == ["M", "M"] and not self.observed
        return comparable and bool((sides[0] <= sides[1]).all() and (sides[0] < sides[1]).any())

    def _is_valid(self, plain: Hashable, init: Hashable | None, lead: Hashable | None) -> bool:
        """Whether the other coordinates show plain dates to be valid times."""
        along = {*self.dims_of(plain)}
        if len(along) > 1 or self.is_reforecast:
            return len(along) > 1 and not self.is_reforecast
        if init not in self.data.dims and along & {*self.dims_of(init)} and plain in self.coords:
            return not in_memory(self.coords[init]).equals(in_memory(self.coords[plain]))
        if lead is None or (self.observed and lead not in self.data.dims):
            return bool(along or not self.dims_of(init))
        if along == {lead} and lead in self.coords:  # valid times grow with it, and runs get older
            dates, leads = (in_memory(self.coords[name]).values for name in (plain, lead))
            return bool(dates[leads.argmax()] > dates[leads.argmin()])
        return plain in self.dims_of(lead)

    @property
    def is_reforecast(self) -> bool:
        """Whether the initializations are ECMWF's ``hdate``, beside the model version's date."""
        return str(self._one(Role.INIT)).lower() == "hdate"

    @property
    def from_grib(self) -> bool:
        """Whether cfgrib's attrs are there, whose ``time`` is always the initialization."""
        return any(str(key).startswith("GRIB_") for key in self.data.attrs)

    def missing(self, role: Role) -> InputError:
        """The error for an axis of time that is needed, and was not found."""
        keyword, side = _KEYWORDS[role], "observations" if self.observed else "forecast"
        problem = f"Each of {listing(rivals)} could be the" if (rivals := self.rivals(role)) else ""
        cure = Advice if role is Role.TIME else Declare
        return InputError(
            problem or "Found no",
            Keyword(keyword),
            f"among the dims of the {side}: {listing(self.data.dims)}.",
            cure("Name it with {}.", **{keyword: ...}),
        )

    @cached_property
    def lead_dim(self) -> Hashable | None:
        """The dim along which the lead time alone varies."""
        dims = [dim for dim in self.dims_of(self.axes.lead) if dim not in self.members]
        dated = (self.axes.valid, *self.dims_of(self.axes.init))
        alone = len(dims) == 1 and (dims == [self.axes.lead] or dims[0] not in dated)
        return dims[0] if alone else None

    @cached_property
    def init_dim(self) -> Hashable | None:
        """The dim along which forecasts follow each other: by initialization or by valid time."""
        for name in (self.axes.init, self.axes.valid):
            dims = [d for d in self.dims_of(name) if d != self.lead_dim and d not in self.members]
            if len(dims) == 1:
                return dims[0]
        return None

    @property
    def is_one_run(self) -> bool:
        """Whether the array is dated, by a single initialization or valid time."""
        return self.init_dim is None and (self.axes.init or self.axes.valid) is not None

    def init_dim_among(self, pooled: Collection[Hashable]) -> Hashable | None:
        """The dim of the initializations. A lone pooled dim of no known role is taken for it."""
        dated = [d for d in pooled if d in (*self.named(Role.INIT), *self.named(Role.TIME))]
        dated = [dim for dim in dated if dim != self.axes.valid]
        if self.init_dim not in pooled and len(dated) == 1:
            return dated[0]
        long = [dim for dim in pooled if self.data.sizes[dim] != 1] or list(pooled)
        if self.init_dim is None and len(long) == 1 and not self.shares_weather(long[0]):
            return long[0]
        return self.init_dim

    def is_assumed(self, dim: Hashable) -> bool:
        """Whether nothing says what a dim holds that is taken for the initializations."""
        known = dim in (*self.named(Role.INIT), *self.named(Role.TIME), *self.named(Role.CASE))
        return self.roles[dim] == "other" and not known and self.data.sizes[dim] > 1

    def shares_weather(self, name: Hashable) -> bool:
        """Whether the cases along a dim are places or lead times, even if the dim is gone."""
        if name in self.roles:
            return self.roles[name] in ("space", "lead")
        said = declarations.names_in(self.declared.get("space_dims", ""), [name])
        return bool(said) or criteria.role_of(name, None) in (*_SPACE, Role.LEAD)

    @cached_property
    def has_lead_time(self) -> bool:
        """Whether some lead time is known not to be zero."""
        labels = self.coords.get(self.axes.lead)
        numbers = labels is not None and labels.dtype.kind in "iufm"
        return numbers and bool(in_memory(self.coords[self.axes.lead]).values.any())

    def position(self, by_letter: bool = False) -> tuple[Hashable | None, Hashable | None]:
        """The latitude and the longitude. ``by_letter`` accepts a bare y and x in their range."""

        def find(role: Role, letter: str) -> Hashable | None:
            bare = by_letter and criteria.may_be_degrees(self.coords.get(letter), role)
            return next(iter(self.named(role)), letter if bare else None)

        return find(Role.LATITUDE, "y"), find(Role.LONGITUDE, "x")

    def degrees(self, name: Hashable) -> xr.Variable:
        """The values of a latitude or a longitude, without labels."""
        return xr.Variable(self.dims_of(name), in_memory(self.coords[name]).values.astype(float))

    @property
    def declared_places(self) -> list[Hashable]:
        """The dims in ``space_dims=``, in its order."""
        return declarations.names_in(self.declared.get("space_dims", ""), list(self.data.dims))

    @cached_property
    def space_dims(self) -> list[Hashable]:
        """The dims that run over a grid or over stations."""
        return [dim for dim, role in self.roles.items() if role == "space"]

    @cached_property
    def sources(self) -> dict[Hashable, Hashable]:
        """For each dim that has a role, the coordinate that shows it: often the dim's own."""
        found = {d: n for role in _SPACE[::-1] for n in self.named(role) for d in self.dims_of(n)}
        found |= {d: d for role in OF_TIME for d in self.named(role) if d in self.data.dims}
        if self.init_dim is not None and self.init_dim not in self.axes[:3]:
            by_init = self.dims_of(self.axes.init) == (self.init_dim,)
            found[self.init_dim] = self.axes.init if by_init else self.axes.valid
        if self.lead_dim is not None:
            found[self.lead_dim] = self.axes.lead
        declared = [dim for dim in self.data.dims if self._rank(dim) < 0]
        return found | {dim: dim for dim in (*declared, *self.members)}

    def role(self, name: Hashable | None) -> str:
        """What a coordinate is taken for, in the words of ``roles``."""
        if name is None or name not in self.evidence:
            return "other"
        if name in self.axes[:3]:
            return (Role.INIT, Role.LEAD, Role.VALID)[self.axes.index(name)].value
        role = self.evidence[name].role
        if name in self.members:
            return _ROLE_OF_KIND[self.kind].value
        if role is Role.INIT and self.is_reforecast:
            return role.value
        return "space" if role in _SPACE else "other"

    @cached_property
    def roles(self) -> dict[Hashable, str]:
        """The role of each dim, as ``describe`` documents it."""
        return {dim: self.role(self.sources.get(dim)) for dim in self.data.dims}


def member_candidates(data: xr.DataArray, member_dim: Dims = None) -> tuple[Hashable, ...]:
    """The dims of ``data`` that ``member_dim`` names or, without it, that hold members."""
    if member_dim is None:
        return Schema.of(data).members
    return tuple(dim for dim in as_dims(member_dim) if dim in data.dims)


def forecasts_among(arrays: Iterable[xr.DataArray], member_dim: Dims = None) -> list[Hashable]:
    """The names of those that state a distribution. Beside members, quantiles only sum them up."""
    found = [array for array in arrays if member_candidates(array, member_dim)]
    ensembles = [array for array in found if Schema.of(array).kind is Kind.MEMBERS]
    return [array.name for array in (ensembles if member_dim is None and ensembles else found)]
