"""Regions from boxes and masks, and the area of each cell."""

import contextlib
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._align.regrid import methods
from xr_rankhist._align.space.labels import align_companion, on_forecast_axes
from xr_rankhist._cf import horizontal
from xr_rankhist._cf.bounds import data_names
from xr_rankhist._cf.criteria import HORIZONTAL, Role
from xr_rankhist._cf.schema import Schema
from xr_rankhist._grouping.strata import Strata
from xr_rankhist._labelled.labels import as_text, in_memory
from xr_rankhist._limits import MAX_REGIONS
from xr_rankhist._messages import (
    Advice,
    InputError,
    InputTypeError,
    InPython,
    RankHistWarning,
    invalid,
    listing,
    warn,
)

Box = tuple[float, float, float, float]
Named = Iterator[tuple[Any, xr.Variable]]

_MASK, _EITHER = InPython("regions", "--mask"), InPython("regions=", "--box and --mask")


def check_box(box: Any) -> Box:
    """The edges of a box on the Earth."""
    with contextlib.suppress(TypeError, ValueError):
        south, north, west, east = map(float, box)
        if -90 <= south <= north <= 90 and -360 <= west <= 360 and -360 <= east <= 360:
            return south, north, west, east
    edges = [
        f"{x:g}" if isinstance(x, float) else str(x) for x in (box if np.iterable(box) else ())
    ]
    raise InputError(
        InPython(repr(box), " ".join(["--box", *edges])),
        "is no box. Give its south, north, west and east edge in degrees, as in",
        InPython("(-5, 5, -170, -120).", "--box -5 5 -170 -120."),
    )


def find(cases: xr.DataArray, space: list[Hashable], given: Any) -> Strata | None:
    """The regions that hold any of the cases; None if the user gave none."""
    if given is None:
        return None
    if not space:
        cause = f"{cases.name!r} has no grid or stations among {listing(cases.dims)}, so it has no"
        raise InputError(cause, "regions. Leave out", _EITHER, "for it.")
    cells = cases.isel({dim: 0 for dim in cases.dims if dim not in space}, drop=True)
    names: list[Any] = []
    empty = []

    def masks() -> Named:
        for name, inside in _masks(cells, given):
            if not inside.any():
                empty.append(name)
                continue
            _require_few(len(names) + 1)
            names.append(f"{name} ({len(names) + 1})" if name in names else name)
            yield names[-1], inside.set_dims(cells.sizes)

    dim = "area" if "region" in (*cases.dims, *cases.coords) else "region"
    found = Strata.of_masks(dim, masks())
    if not names:
        cause = f"No region holds a cell of {cases.name!r}{_extent(cells)}."
        raise InputError(cause, InPython("Correct the regions.", "Correct --box or --mask."))
    if empty:
        more = f" and {len(empty) - 5} more" if len(empty) > 5 else ""
        warn(RankHistWarning, f"Regions without a cell are left out: {listing(empty[:5])}{more}.")
    return found


def _masks(cells: xr.DataArray, given: Any) -> Named:
    if isinstance(given, list):
        for each in given:
            yield from _masks(cells, each)
    elif isinstance(given, xr.DataArray):
        yield from _of_mask(cells, [given.rename(given.name or "region")], alone=True)
    elif isinstance(given, xr.Dataset):
        yield from _of_mask(cells, [given[name] for name in data_names(given)], alone=False)
    elif isinstance(given, Mapping):
        yield from ((name, _of_box(cells, check_box(box))) for name, box in given.items())
    else:
        kinds = "labels, masks, or a dict of boxes by name"
        raise InputTypeError(*invalid("regions", kinds, type(given).__name__).args)


def _of_box(cells: xr.DataArray, box: Box) -> xr.Variable:
    if (placed := horizontal.position(Schema.of(cells))) is None:
        raise InputError(
            InPython("A box", "--box"),
            f"needs latitudes and longitudes, but {cells.name!r} has only {listing(cells.coords)}.",
            InPython("Give the regions as masks.", "Give the regions with --mask."),
        )
    return in_box(*placed, box)


def box_name(south: float, north: float, west: float, east: float) -> str:
    """Such as "5S-5N 170W-120W"."""

    def degrees(value: float, sides: str) -> str:
        return f"{abs(value):g}{'' if abs(value) in (0, 180) else sides[value < 0]}"

    name = f"{degrees(south, 'NS')}-{degrees(north, 'NS')}"
    if east - west >= 360:
        return name
    return f"{name} {'-'.join(degrees((edge + 180) % 360 - 180, 'EW') for edge in (west, east))}"


def _of_mask(cells: xr.DataArray, arrays: list[xr.DataArray], alone: bool) -> Named:
    fields = [on_forecast_axes(Schema.of(cells), array) for array in arrays]
    fields = [data for data in fields if {*data.dims} & {*cells.dims, *_grid_dims(data)}]
    if not fields:
        names = listing([array.name for array in arrays])
        raise InputError(_MASK, f"has no variable along {listing(cells.dims)}; it has {names}.")
    for data in fields:
        others = [dim for dim in data.dims if dim not in (*cells.dims, *_grid_dims(data))]
        data = data.squeeze([dim for dim in others if data.sizes[dim] == 1])
        stacked = [dim for dim in others if dim in data.dims]
        if len(stacked) > 1 or any(data[dim].dtype.kind == "M" for dim in stacked):
            cause = f"varies along {listing(stacked)}, but regions vary in space alone."
            cure = "Give one field of labels, or one for each region."
            raise InputError(f"{data.name!r} in", _MASK, cause, cure)
        if not stacked:
            yield from _of_labels(cells, _loaded(data), alone)
            continue
        _require_few(data.sizes[stacked[0]])
        for part in _loaded(data).transpose(stacked[0], ...):
            name = as_text(part["names" if "names" in part.coords else stacked[0]])
            yield name, _at_cells(cells, part.astype(np.float64)) >= 0.5


def _grid_dims(data: xr.DataArray) -> set[Hashable]:
    """Those of a mask's own grid. A dim of basins or regions lists its regions."""
    schema = Schema.of(data)
    return {dim for role in HORIZONTAL for n in schema.named(role) for dim in schema.dims_of(n)}


def _loaded(data: xr.DataArray) -> xr.DataArray:
    return data.copy(deep=False, data=in_memory(data.variable).values)


def _of_labels(cells: xr.DataArray, data: xr.DataArray, alone: bool) -> Named:
    """One region where a field of shares is at least a half, or else one for each label.

    The numbers in an array that stands ``alone`` are labels as they are, as in ``by=``.
    """
    values = data.values.ravel()
    values = values.astype(str) if values.dtype.kind == "S" else values
    codes, labels = pd.factorize(values, sort=True)
    meanings = str(data.attrs.get("flag_meanings", "")).split()
    names = dict(zip(np.ravel(data.attrs.get("flag_values", [])), meanings, strict=False))
    numeric = values.dtype.kind in "biuf"
    shares = numeric and not names and not (alone and values.dtype.kind in "iu")
    if shares and ((labels >= -0.01) & (labels <= 1.01)).all():  # packing blurs
        yield str(data.name), _at_cells(cells, data.astype(np.float64)) >= 0.5
        return
    if numeric and (labels % 1 != 0).any():
        cause = "holds neither labels of regions nor shares from 0 to 1."
        raise InputError(f"{data.name!r} in", _MASK, cause)
    _require_few(len(labels))
    placed = _at_cells(cells, data.copy(data=codes.reshape(data.shape).astype(np.float64)))
    for code, label in enumerate(labels):
        plain = str(label) if not numeric else int(label) if alone else f"{data.name} {int(label)}"
        name = names.get(label) if names else plain
        if name not in (None, "") and (placed == code).any():
            yield name, placed == code


def _at_cells(cells: xr.DataArray, data: xr.DataArray) -> xr.Variable:
    data = data.drop_vars([name for name, coord in data.coords.items() if not coord.ndim])
    if methods.differs(cells, data):
        data = methods.regrid(cells, data, "nearest")
    return align_companion(cells, data, "the mask")


def _require_few(count: int) -> None:
    if count > MAX_REGIONS:
        raise InputError(_MASK, f"holds more than {MAX_REGIONS:,} regions. Give a mask with fewer.")


def _extent(cells: xr.DataArray) -> str:
    spans = [
        f"{float(side.min()):g} to {float(side.max()):g}"
        for side in horizontal.position(Schema.of(cells)) or ()
    ]
    return f", which lies at latitudes {spans[0]} and longitudes {spans[1]}" if spans else ""


def area_weights(schema: Schema) -> xr.DataArray | None:
    """The weights that "area" asks for. The cells of a projected grid count alike."""
    if (areas := cell_areas(schema)) is None and not all(map(schema.named, (Role.X, Role.Y))):
        raise InputError(
            Advice("{} needs a grid with latitudes,", weights="area"),
            f"but the cases have only {listing(schema.coords)}. Leave it out, or give an array.",
        )
    return areas


def cell_areas(schema: Schema) -> xr.DataArray | None:
    """Weights in proportion to area. None for stations, and for grids without a position."""
    name, (north, east) = schema.position()[0], horizontal.position(schema) or (None, None)
    if north is not None and east is not None and north.dims == east.dims:
        is_mesh = north.ndim == 2 and min(north.shape) > 1
        return xr.DataArray(_mesh_areas(north, east)) if is_mesh else None
    if name not in schema.coords or len(schema.dims_of(name)) != 1:
        return None
    return xr.DataArray(np.cos(np.radians(schema.degrees(name)))).clip(min=0)


def _mesh_areas(north: xr.Variable, east: xr.Variable) -> xr.Variable:
    """The parallelogram between the neighbours of each point of a curved grid."""
    points = horizontal.on_sphere(north.values, east.values).reshape(*north.shape, 3)
    areas = np.linalg.norm(np.cross(*np.gradient(points, axis=(0, 1))), axis=-1)
    known = np.isfinite(areas)  # ocean grids give no position on land
    return north.copy(data=np.where(known, areas, np.median(areas[known]) if known.any() else 1))


def in_box(north: xr.Variable, east: xr.Variable, box: Box) -> xr.Variable:
    """Whether each place lies in (south, north, west, east), edges included.

    The box runs eastwards from its west edge, so it may cross any meridian.
    """
    slack = 1e-4  # labels in float32 miss their decimals
    low, high, west, far = box
    width = 360 if far - west >= 360 else (far - west) % 360
    across = (east - west + slack) % 360 <= width + 2 * slack
    return (north >= low - slack) & (north <= high + slack) & across
