"""`mmppstat explore`."""

from dataclasses import replace
from typing import Annotated, Any

from .. import catalog
from ..exceptions import InputError
from . import values
from .inputs import find_column, read_events
from .options import File, Plot, Source, Text, Texts, expanding, option, read_source
from .outputs import check_figure_path, write_figure


@expanding(source=read_source)
def explore(
    file: File,
    source: Source,
    mc: Annotated[
        float | None, option("For b-values. Default: the estimated completeness.", "M")
    ] = None,
    bin_width: Annotated[
        float | None, option("Of the magnitudes. Default: their own.", "X")
    ] = None,
    depths: Annotated[Text, option("Edges for b-values, as in 40,100,170.", "A,B,...")] = None,
    by: Annotated[Text, option("Give b-values for each value of this.", "COLUMN")] = None,
    area: Annotated[
        Texts, option("Or for each such polygon. May repeat.", "NAME=X,Y;X,Y;...")
    ] = None,
    reference: Annotated[Text, option("From when the cusums take it as complete.", "TIME")] = None,
    azimuth: Annotated[
        list[float] | None, option("Of a depth section. May repeat.", "DEGREES")
    ] = None,
    plot: Plot = None,
) -> None:
    """Print a catalogue's completeness, b-values, counts and clustering, and draw it.

    \b
    Example:
      mmppstat explore quakes.csv --depths 40,100,170,230,350 --plot overview.png
    """
    if plot is not None:
        check_figure_path(plot)
    if by and area:
        raise InputError("Give --by for a column or --area for polygons, not both.")
    options = replace(source.options, times=replace(source.options.times, as_written=False))
    events = read_events(file, options, source.selection)
    frame = events.frame.assign(time=events.frame[events.time])
    groups: Any = by and find_column(frame, by)
    if area:
        named = [item.rpartition("=") for item in area]
        groups = catalog.label_regions(
            frame, {name: values.corners(text) for name, _, text in named}
        )
    edges = values.numbers(depths, "--depths") if depths else None
    found = catalog.explore(
        frame, mc, bin_width, depths=edges, by=groups, reference=reference, azimuth=azimuth or None
    )
    print(found)
    if plot is not None:
        write_figure(found, plot)
