"""python-control's time response classes, with figures that show names as they were typed."""

import copy
from typing import Any

import control as ct

from ..plotting.frequency import plain


class TimeResponse(ct.TimeResponseData):
    """A `control.TimeResponseData` whose plot shows names letter for letter."""

    @classmethod
    def of(cls, data: ct.TimeResponseData) -> "TimeResponse":
        """Adopt a result of python-control."""
        adopted = cls.__new__(cls)
        adopted.__dict__.update(vars(data))
        return adopted

    def plot(self, *args: Any, **kwargs: Any) -> Any:
        """Plot the response; see `control.time_response_plot`."""
        return ct.time_response_plot(_escaped(self), *args, **kwargs)


class TimeResponses(ct.TimeResponseList):
    """A `control.TimeResponseList` whose plot shows names letter for letter."""

    def plot(self, *args: Any, **kwargs: Any) -> Any:
        """Overlay the responses; see `control.time_response_plot`."""
        return ct.TimeResponseList(map(_escaped, self)).plot(*args, **kwargs)


def _escaped(data: ct.TimeResponseData) -> ct.TimeResponseData:
    escaped = copy.copy(data)
    for field in ("title", "sysname", "input_labels", "output_labels", "trace_labels"):
        value = getattr(data, field)
        if isinstance(value, str):
            setattr(escaped, field, plain(value))
        elif value is not None:
            setattr(escaped, field, [plain(name) for name in value])
    return escaped
