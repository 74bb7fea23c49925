"""Regions from boxes and masks, and the area of each cell."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._align.regrid import methods
from xr_rankhist._align.space.labels import align_companion, on_forecast_axes
from xr_rankhist._cf import horizontal
from xr_rankhist._cf.bounds import data_names
from xr_rankhist._cf.criteria import HORIZONTAL
from xr_rankhist._cf.schema import Schema
from xr_rankhist._labelled.labels import as_text
from xr_rankhist._messages import RankHistWarning, listing, warn

MAX_REGIONS = 1000

Box = tuple[float, float, float, float]
Named = Iterator[tuple[str, xr.Variable]]


@dataclass
class Layer:
    """Regions that do not overlap, so that one label for each place can hold them."""

    labels: xr.DataArray
    numbers: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class Regions:
    """The regions' dim and names, and the layers whose labels number them."""

    dim: str
    names: list[str]
    layers: list[Layer]


def check_boxes(boxes: Sequence[Box]) -> None:
    """Refuse what is no box on the Earth."""
    for south, north, west, east in boxes:
        if not (-90 <= south <= north <= 90 and -360 <= west <= 360 and -360 <= east <= 360):
            raise ValueError(
                f"--box {south:g} {north:g} {west:g} {east:g} is no box. Give its south, north, "
                "west and east edge in degrees, as in --box -5 5 -170 -120."
            )


def find(
    cases: xr.DataArray, space: list[Hashable], boxes: Sequence[Box], mask: xr.Dataset | None
) -> Regions | None:
    """The regions that hold any of the cases; None if the user gave none."""
    if not boxes and mask is None:
        return None
    if not space:
        raise ValueError(
            f"{cases.name!r} has no grid or stations among {listing(cases.dims)}, so it has no "
            "regions. Leave out --box and --mask."
        )
    cells = cases.isel({dim: 0 for dim in cases.dims if dim not in space}, drop=True)
    dim = "area" if "region" in (*cases.dims, *cases.coords) else "region"
    regions, empty = Regions(dim, [], []), []
    for source in (_of_boxes(cells, boxes), _of_mask(cells, mask)):
        for name, inside in source:
            if not inside.any():
                empty.append(name)
            else:
                _add(regions, name, inside.set_dims(cells.sizes).values, cells.dims)
    if not regions.names:
        raise ValueError(
            f"No region holds a cell of {cases.name!r}{_extent(cells)}. Correct --box or --mask."
        )
    if empty:
        more = f" and {len(empty) - 5} more" if len(empty) > 5 else ""
        warn(RankHistWarning, f"Regions without a cell are left out: {listing(empty[:5])}{more}.")
    return regions


def _add(regions: Regions, name: str, inside: np.ndarray, dims: tuple[Hashable, ...]) -> None:
    _require_few(len(regions.names) + 1, "--mask")
    for layer in regions.layers:
        if (layer.labels.values[inside] < 0).all():
            break
    else:
        layer = Layer(xr.DataArray(np.full(inside.shape, -1), dims=dims, name=regions.dim))
        regions.layers.append(layer)
    layer.labels.values[inside] = len(regions.names)
    layer.numbers.append(len(regions.names))
    regions.names.append(f"{name} ({len(regions.names) + 1})" if name in regions.names else name)


def _of_boxes(cells: xr.DataArray, boxes: Sequence[Box]) -> Named:
    for box in boxes:
        if (placed := horizontal.position(Schema.of(cells))) is None:
            raise ValueError(
                f"--box needs latitudes and longitudes, but {cells.name!r} has only "
                f"{listing(cells.coords)}. Give the regions with --mask."
            )
        yield _box_name(*box), in_box(*placed, box)


def _box_name(south: float, north: float, west: float, east: float) -> str:
    def degrees(value: float, sides: str) -> str:
        return f"{abs(value):g}{'' if abs(value) in (0, 180) else sides[value < 0]}"

    name = f"{degrees(south, 'NS')}-{degrees(north, 'NS')}"
    if east - west >= 360:
        return name
    return f"{name} {'-'.join(degrees((edge + 180) % 360 - 180, 'EW') for edge in (west, east))}"


def _of_mask(cells: xr.DataArray, mask: xr.Dataset | None) -> Named:
    if mask is None:
        return
    fields = [on_forecast_axes(Schema.of(cells), mask[name]) for name in data_names(mask)]
    fields = [data for data in fields if {*data.dims} & {*cells.dims, *_grid_dims(data)}]
    if not fields:
        raise ValueError(
            f"--mask has no variable along {listing(cells.dims)}; it has {listing(mask)}."
        )
    for data in fields:
        others = [dim for dim in data.dims if dim not in (*cells.dims, *_grid_dims(data))]
        data = data.squeeze([dim for dim in others if data.sizes[dim] == 1])
        stacked = [dim for dim in others if dim in data.dims]
        if len(stacked) > 1 or any(data[dim].dtype.kind == "M" for dim in stacked):
            raise ValueError(
                f"{data.name!r} in --mask varies along {listing(stacked)}, but regions vary in "
                "space alone. Give a file with one field of labels, or one for each region."
            )
        if not stacked:
            yield from _of_labels(cells, data.load())
            continue
        _require_few(data.sizes[stacked[0]], f"{data.name!r} in --mask")
        for part in data.load().transpose(stacked[0], ...):
            name = as_text(part["names" if "names" in part.coords else stacked[0]])
            yield name, _at_cells(cells, part.astype(np.float64)) >= 0.5


def _grid_dims(data: xr.DataArray) -> set[Hashable]:
    """Those of a mask's own grid. A dim of basins or regions lists its regions."""
    schema = Schema.of(data)
    return {dim for role in HORIZONTAL for n in schema.named(role) for dim in schema.dims_of(n)}


def _of_labels(cells: xr.DataArray, data: xr.DataArray) -> Named:
    """One region where a field of shares is at least a half, or else one for each label."""
    values = data.values.ravel()
    values = values.astype(str) if values.dtype.kind == "S" else values
    codes, labels = pd.factorize(values, sort=True)
    meanings = str(data.attrs.get("flag_meanings", "")).split()
    names = dict(zip(np.ravel(data.attrs.get("flag_values", [])), meanings, strict=False))
    numeric = values.dtype.kind in "biuf"
    if numeric and not names and ((labels >= -0.01) & (labels <= 1.01)).all():  # packing blurs
        yield str(data.name), _at_cells(cells, data.astype(np.float64)) >= 0.5
        return
    if numeric and (labels % 1 != 0).any():
        raise ValueError(
            f"{data.name!r} in --mask holds neither labels of regions nor shares from 0 to 1."
        )
    _require_few(len(labels), f"{data.name!r} in --mask")
    placed = _at_cells(cells, data.copy(data=codes.reshape(data.shape).astype(np.float64)))
    for code, label in enumerate(labels):
        plain = f"{data.name} {int(label)}" if numeric else str(label)
        name = names.get(label) if names else plain
        if name and (placed == code).any():
            yield name, placed == code


def _at_cells(cells: xr.DataArray, data: xr.DataArray) -> xr.Variable:
    data = data.drop_vars([name for name, coord in data.coords.items() if not coord.ndim])
    if methods.differs(cells, data):
        data = methods.regrid(cells, data, "nearest")
    return align_companion(cells, data, "--mask")


def _require_few(count: int, what: str) -> None:
    if count > MAX_REGIONS:
        raise ValueError(f"{what} holds more than {MAX_REGIONS:,} regions. Give a mask with fewer.")


def _extent(cells: xr.DataArray) -> str:
    spans = [
        f"{float(side.min()):g} to {float(side.max()):g}"
        for side in horizontal.position(Schema.of(cells)) or ()
    ]
    return f", which lies at latitudes {spans[0]} and longitudes {spans[1]}" if spans else ""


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
