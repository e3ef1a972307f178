"""A GNSS receiver: GGA at every fix, and RMC, ZDA and GST once a second."""

import math
from collections.abc import Collection
from datetime import timedelta

from hil_sim.instruments.magnetometer import moment
from hil_sim.sensors import Epoch

_ROLL_OVER = timedelta(weeks=1024)


def _sentence(*fields: str) -> str:
    body, check = ",".join(fields), 0
    for byte in body.encode():
        check ^= byte
    return f"${body}*{check:02X}\r\n"


def _angle(degrees: float, digits: int, hemispheres: str) -> str:
    whole, micro_minutes = divmod(round(abs(degrees) * 60e6), 60_000_000)
    return f"{whole:0{digits}d}{micro_minutes / 1e6:09.6f},{hemispheres[degrees < 0]}"


class Receiver:
    """With no `dated`, it sends GGA alone. An epoch whose error is NaN has no quality figures."""

    def __init__(self, *, dated: bool = True, date_every_s: int = 1) -> None:
        self._dated, self._date_every_s = dated, date_every_s
        self._round = -1

    def encode(self, epoch: Epoch, utc_s: float, faults: Collection[str] = ()) -> bytes:
        clock, hundredths = moment(utc_s, 2)
        time = f"{clock:%H%M%S}.{hundredths}"
        fixed = not math.isnan(epoch.latitude)
        if fixed:
            place = f"{_angle(epoch.latitude, 2, 'NS')},{_angle(epoch.longitude, 3, 'EW')}"
            quality = "4,14,0.8" if epoch.error_m < 0.1 else "1,09,1.2"
            quality = "1,04,9.5" if "poor-fix" in faults else quality
            quality = "1,," if math.isnan(epoch.error_m) else quality
            text = _sentence("GNGGA", time, place, quality, "182.4,M,14.5,M,,")
        else:
            place = ",,,"
            text = _sentence("GNGGA", time, place, "0,00,99.9,,M,,M,,")
        last_round, self._round = self._round, int(clock.timestamp()) // self._date_every_s
        if self._dated and self._round != last_round:
            date = clock - _ROLL_OVER if "roll-over" in faults else clock
            day, month = (31, 2) if "bad-date" in faults else (date.day, date.month)
            short_date = f"{day:02d}{month:02d}{date:%y}"
            text += _sentence("GNRMC", time, "VA"[fixed], place, ",", short_date, ",", "NA"[fixed])
            text += _sentence("GNZDA", time, f"{day:02d},{month:02d},{date.year},00,00")
            if fixed and not math.isnan(epoch.error_m):
                sigma = f"{epoch.error_m / math.sqrt(2):.3f}"
                text += _sentence("GNGST", time, sigma, sigma, sigma, "0.0", sigma, sigma, sigma)
        return text.encode()
