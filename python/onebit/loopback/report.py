"""A finished loopback's results, for JSON and for people."""

import math
from dataclasses import asdict
from typing import Any

from .emulation import Air
from .score import PACKET_FAULTS
from .session import Session
from .settings import System

_TOTALS = (
    *("bits", "bit_errors", "frames", "frames_lost"),
    *("packets_sent", "packets_delivered", "packets_lost", "packets_missed", *PACKET_FAULTS),
)


def summarize(session: Session, system: System, air: Air, packet_bytes: int) -> dict[str, Any]:
    per_user = [_user_summary(session, system, user) for user in range(system.users)]
    totals = {key: sum(user[key] for user in per_user) for key in _TOTALS}
    return {
        "precoder": system.parameters.name,
        "users": system.users,
        "antennas": system.antennas,
        "modulation": system.modulation,
        **({} if system.grid is None else {"grid": str(system.grid)}),
        "code": system.code,
        "packet_bytes": packet_bytes,
        "channel": air.channels.name,
        "power_db": air.power_db,
        **asdict(air.impairments),
        "carrier_ppm": air.carrier_ppm,
        "cheap_radio": air.faults is not None,
        "seed": air.seed,
        "passes": session.passes(),
        "identical": all(user["identical"] for user in per_user),
        "ber": totals["bit_errors"] / max(totals["bits"], 1),
        "packet_error_rate": _packet_error_rate(totals),
        **totals,
        **({"memory_mib": session.memory_mib} if session.memory_mib else {}),
        "per_user": per_user,
    }


def _user_summary(session: Session, system: System, user: int) -> dict[str, Any]:
    packets, quality = (
        session.packets[user].summary(session.passes()),
        session.reports[user].quality,
    )
    snr_db, cfo_hz = quality.get("snr_db", math.nan), quality.get("cfo_hz", 0.0)
    return {
        "file": None,
        "saved": None,
        **packets,
        "packet_error_rate": _packet_error_rate(packets),
        **session.frames[user].summary(session.bursts),
        "snr_db": snr_db if math.isfinite(snr_db) else None,
        "cfo_hz": cfo_hz,
        "carrier_offset": cfo_hz * system.samples_per_cycle / system.sample_rate,
        "clock_ppm": quality.get("clock_ppm", 0.0),
        "restarts": session.restarts[user],
    }


def _packet_error_rate(counts: dict[str, Any]) -> float:
    missed = counts["packets_missed"]
    return (counts["packets_lost"] - missed) / max(counts["packets_sent"] - missed, 1)


def describe(result: dict[str, Any]) -> str:
    """A result of `summarize`, in lines for people."""
    waveform = " on OFDM {grid}" if "grid" in result else ""
    faults = {
        "carrier_offset": ", carrier offset {carrier_offset:g}",
        "clock_ppm": ", clock error {clock_ppm:g} ppm",
        "carrier_ppm": ", oscillators within {carrier_ppm:g} ppm",
        "cheap_radio": ", cheap radios",
    }
    down = ", {packets_missed:,} of them while a user was down" if result["packets_missed"] else ""
    lines = [
        "{precoder} at {power_db:g} dB",
        "{antennas} antennas, {users} users, {modulation}" + waveform + ", code {code}, {channel}",
        "Delay {delay:g} samples" + "".join(text for key, text in faults.items() if result[key]),
        "BER {ber:.2e} ({bit_errors:,} of {bits:,} bits), {frames_lost} of {frames} frames lost",
        "{packets_lost:,} of {packets_sent:,} packets lost" + down + "; "
        "packet error rate {packet_error_rate:.2e}",
        "{packets_wrong} wrong, {packets_doubled} doubled, {packets_out_of_order} out of order, "
        "{losses_miscounted} losses miscounted",
    ]
    lines = [line.format(**result) for line in lines]
    if memory := result.get("memory_mib"):
        growth = {name: sizes[-1] - sizes[0] for name, sizes in memory.items()}
        worst = max(growth, key=growth.__getitem__)
        lines.append(
            f"Memory grew by at most {growth[worst]:.1f} MiB after the first tenth ({worst})"
        )
    lines.append("user       BER  CFO in Hz  restarts  data")
    for index, user in enumerate(result["per_user"]):
        state = "identical"
        if not user["identical"]:
            state = "DAMAGED, {packets_received} of {packets} packets arrived".format(**user)
        lines.append(
            f"{index:4}  {user['ber']:.2e}  {user['cfo_hz']:9.0f}  {user['restarts']:8}  "
            f"{user['file'] or 'random'}, {user['bytes']:,} bytes: {state}"
        )
    return "\n".join(lines)
