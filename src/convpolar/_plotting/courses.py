"""The clock and the carrier of a recording, over time."""

from matplotlib.gridspec import SubplotSpec

from convpolar._front_end.courses import Course, Courses, as_ppm
from convpolar._plotting import figures

_LEAST_TURNS = 0.02  # On either side, so that a steady course looks steady.


def draw_courses(place: SubplotSpec, courses: Courses, unit: str) -> None:
    """Each less its steady drift, which the title gives. A gap is where none was seen."""
    panels: list[tuple[Course, float, str, str]] = []
    if courses.clock:
        ppm = as_ppm(courses.clock.drift)
        title = f"Clock, less a steady {ppm:+z.1f} ppm from {courses.rate:g} samples a {unit}"
        panels.append((courses.clock, -1, title, f"Lateness, in {unit}s"))
    if courses.carrier:
        title = f"Carrier, less a steady {courses.carrier.drift:+.4g} turns a {unit}"
        panels.append((courses.carrier, 360, title, "Phase, in degrees"))
    row = place.subgridspec(1, len(panels)).subplots(squeeze=False)[0]
    for axes, (course, scale, title, label) in zip(row, panels, strict=True):
        axes.plot(
            course.times, scale * course.wander, ".", color=figures.COLOURS[0], markersize=1.5
        )
        axes.set(title=title, xlabel=f"Time, in {unit}s", ylabel=label)
        least = abs(scale) * _LEAST_TURNS
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, -least), max(high, least))
