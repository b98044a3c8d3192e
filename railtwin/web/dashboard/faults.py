"""The routes by which a page fails and repairs the demo's railway. No other twin has them."""

import math
import time

from fastapi import APIRouter
from pydantic import Field

from railtwin.monitoring.monitor import Simulated
from twin.errors import InputError
from twin.results import Data

_BETWEEN_CLICKS = 0.2


class Fault(Data):
    element: str = Field(max_length=1000)


def fault_routes(railway: Simulated) -> APIRouter:
    router, injected = APIRouter(), -math.inf

    @router.post("/faults")
    def fail(fault: Fault) -> Fault:
        """Fails an element of the demo's railway."""
        nonlocal injected
        if time.monotonic() - injected < _BETWEEN_CLICKS:
            raise InputError("Faults are coming too fast. Try again.")
        railway.inject(fault.element)
        injected = time.monotonic()
        return fault

    @router.post("/repairs")
    def repair(fault: Fault) -> Fault:
        """Repairs an element of the demo's railway, with its parts."""
        railway.repair(fault.element)
        return fault

    return router
