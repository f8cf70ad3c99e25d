"""Pointers into numpy arrays, checked for type, layout and size. Keep the array alive."""

from typing import Any

import cython


def _start(array: Any, kind: str, least: cython.Py_ssize_t) -> Any:
    if array.dtype != kind or not array.flags.c_contiguous or array.size < least:
        raise ValueError(f"expected a contiguous {kind} array of at least {least} items")
    return array.__array_interface__["data"][0]


def doubles(array: Any, least: cython.Py_ssize_t) -> cython.p_double:
    return cython.cast(cython.p_double, cython.cast(cython.size_t, _start(array, "f8", least)))


def integers(array: Any, least: cython.Py_ssize_t) -> cython.p_longlong:
    return cython.cast(cython.p_longlong, cython.cast(cython.size_t, _start(array, "i8", least)))


def counters(array: Any, least: cython.Py_ssize_t) -> cython.p_uint:
    return cython.cast(cython.p_uint, cython.cast(cython.size_t, _start(array, "u4", least)))


def flags(array: Any, least: cython.Py_ssize_t) -> cython.p_uchar:
    return cython.cast(cython.p_uchar, cython.cast(cython.size_t, _start(array, "u1", least)))
