"""numpy's functions for one number in single precision, as short polynomials that a compiler can vectorise.

A kernel takes this module in numpy's place; what it lacks comes from numpy. Errors are a few units in the last place.
That holds for normal numbers, and for angles up to 10⁵ rad. From 10⁷, where a float32 no longer resolves a turn, sines
and cosines are meaningless. Coefficients that are no fractions are minimax fits.
"""

from typing import Any

import numpy as np

from .jit import inlined

f32, i32 = np.float32, np.int32
_PI_HIGH, _PI_LOW = 3.140625, np.pi - 3.140625
_ROUNDER = 1.5 * 2**23  # adding it leaves the nearest whole number in the last bits
_TINIEST = 2.0**-149
_LN2_HIGH, _LN2_LOW = 0.693359375, np.log(2) - 0.693359375


def __getattr__(name: str) -> Any:
    if name.startswith("_"):
        raise AttributeError(name)
    return getattr(np, name)


@inlined
def near_sine(angle: Any) -> Any:
    """Within ±π/2."""
    q = angle * angle
    series = f32(-0.166666595) + q * (f32(0.00833306461) + q * (f32(-0.000198094749) + q * f32(2.60548137e-06)))
    return angle + angle * q * series


@inlined
def near_cosine(angle: Any) -> Any:
    q = angle * angle
    series = f32(-0.499999318) + q * (f32(0.0416639736) + q * (f32(-0.00138557978) + q * f32(2.31912673e-05)))
    return f32(1) + q * series


@inlined
def _folded(x: Any) -> tuple[Any, Any]:
    """x less the nearest multiple of π, and a sign bit if that is an odd one."""
    shifted = f32(x) * f32(1 / np.pi) + f32(_ROUNDER)
    turns = shifted - f32(_ROUNDER)
    return f32(x) - turns * f32(_PI_HIGH) - turns * f32(_PI_LOW), i32(f32(shifted).view(i32) << i32(31))


@inlined
def sin(x: Any) -> Any:
    angle, sign = _folded(x)
    return i32(f32(near_sine(angle)).view(i32) ^ sign).view(f32)


@inlined
def cos(x: Any) -> Any:
    angle, sign = _folded(x)
    return i32(f32(near_cosine(angle)).view(i32) ^ sign).view(f32)


@inlined
def positive_log(x: Any) -> Any:
    """Of a normal, positive number: split off the exponent, then a series for atanh."""
    bits = f32(x).view(i32)
    exponent = i32(bits - i32(0x3F3504F3)) >> i32(23)  # leaves a mantissa within √2 of 1
    mantissa = i32(bits - (exponent << i32(23))).view(f32)
    s = (mantissa - f32(1)) / (mantissa + f32(1))
    q = s * s
    series = f32(2) + q * (f32(0.666667765) + q * (f32(0.39977527) + q * f32(0.29872155)))
    return f32(i32(exponent)) * f32(0.6931471805599453) + s * series


@inlined
def log(x: Any) -> Any:
    y = f32(x)
    beyond = f32(-np.inf) if y == f32(0) else y if y > f32(0) else f32(np.nan)
    return positive_log(y) if (y > f32(0)) & (y < f32(np.inf)) else beyond


@inlined
def _real_exp(x: Any) -> Any:
    y = f32(x)
    held = f32(-87) if y < f32(-87) else f32(88.8) if y > f32(88.8) else y
    power = np.rint(held * f32(1 / np.log(2)))
    r = held - power * f32(_LN2_HIGH) - power * f32(_LN2_LOW)
    tail = f32(1 / 24) + r * (f32(1 / 120) + r * (f32(1 / 720) + r * f32(1 / 5040)))
    series = f32(1) + r * (f32(1) + r * (f32(1 / 2) + r * (f32(1 / 6) + r * tail)))
    half_scale = i32(i32(power + f32(126) if power == power else f32(126)) << i32(23)).view(f32)  # 2¹²⁸ is too large
    return (series + series) * half_scale


@inlined
def exp(x: Any) -> Any:
    if isinstance(x, (np.complex64, np.complex128)):
        size = _real_exp(x.real)
        return complex(size * cos(x.imag), size * sin(x.imag))
    return _real_exp(x)


@inlined
def absolute(x: Any) -> Any:
    if isinstance(x, np.complex64):  # without the call that guards against squares beyond 10^±38
        return np.sqrt(x.real * x.real + x.imag * x.imag)
    return np.abs(x)


abs = absolute


@inlined
def tanh(x: Any) -> Any:
    y = f32(x)
    q = y * y
    small = y * (f32(1) + q * (f32(-1 / 3) + q * (f32(2 / 15) + q * (f32(-17 / 315) + q * f32(62 / 2835)))))
    return small if q < f32(0.0625) else f32(1) - f32(2) / (exp(y + y) + f32(1))


@inlined
def _mirrored(turn: Any, end: float, sign: Any) -> Any:
    """end − turn where `sign` is negative, and else turn. Operations on bits leave the multipliers free."""
    bits = f32(sign).view(i32)
    flipped = i32(f32(turn).view(i32) ^ (bits & i32(-(2**31)))).view(f32)
    return flipped + i32((bits >> i32(31)) & f32(end).view(i32)).view(f32)


@inlined
def arctan2(y: Any, x: Any) -> Any:
    up, across = np.abs(f32(y)), np.abs(f32(x))
    less, more = (up, across) if up < across else (across, up)
    t = less / (more + f32(_TINIEST))
    q = t * t
    tail = f32(0.0996847148) + q * (f32(-0.0602031038) + q * (f32(0.0247340423) + q * f32(-0.00482252772)))
    turn = t + t * q * (f32(-0.333323916) + q * (f32(0.19974214) + q * (f32(-0.140413273) + q * tail)))
    return np.copysign(_mirrored(_mirrored(turn, np.pi / 2, across - up), np.pi, x), f32(y))


@inlined
def arccos(x: Any) -> Any:
    y = np.abs(f32(x))
    tail = f32(-0.0487741239) + y * (f32(0.0268447627) + y * (f32(-0.0110968924) + y * f32(0.00227945039)))
    series = f32(1.57079617) + y * (f32(-0.21458471) + y * (f32(0.088749056) + y * tail))
    return _mirrored(np.sqrt(f32(1) - y) * series, np.pi, x)


@inlined
def maximum(x: Any, y: Any) -> Any:
    """Cheap where y is a constant."""
    return y if (x < y) | (y != y) else x


@inlined
def minimum(x: Any, y: Any) -> Any:
    return y if (x > y) | (y != y) else x


@inlined
def angle(z: Any) -> Any:
    return arctan2(z.imag, z.real)


@inlined
def where(condition: Any, chosen: Any, otherwise: Any) -> Any:
    return chosen if condition else otherwise


@inlined
def clip(x: Any, low: Any, high: Any) -> Any:
    return low if x < low else high if x > high else x
