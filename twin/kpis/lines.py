"""The connection's figures on each line of the track."""

from collections.abc import Mapping

from twin.results import Figures, figures


class LineFigures(Figures):
    """The connection's figures over the running time on one line. Shares are of the connection's totals."""

    line: str
    time_share: float
    downtime_share: float | None


def line_figures(
    running: Mapping[str, float], down: Mapping[str, float], outages: Mapping[str, float] | None
) -> list[LineFigures]:
    """The figures of each line that trains ran on, from its seconds and the outages that began on it."""
    all_running, all_down = sum(running.values()), sum(down.values())
    return [
        LineFigures(
            **figures(down.get(line, 0.0), time, outages.get(line) if outages else None),
            line=line,
            time_share=time / all_running,
            downtime_share=down.get(line, 0.0) / all_down if all_down else None,
        )
        for line, time in running.items()
        if time > 0
    ]
