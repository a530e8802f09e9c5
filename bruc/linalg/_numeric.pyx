"""The numeric kernels of the supernodal solver. All arrays that BLAS sees are column-major."""

import numpy as np

from cpython.pythread cimport (
    WAIT_LOCK,
    PyThread_acquire_lock,
    PyThread_allocate_lock,
    PyThread_free_lock,
    PyThread_release_lock,
    PyThread_type_lock,
)
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport dgemm, dsyrk

from bruc.linalg._symbolic cimport Block, Layout, Panel

cdef enum:
    SMALL_PRODUCT = 300  # multiplications below which a plain loop beats a call to BLAS


cdef inline void gemm(char* left_form, char* right_form, int rows, int columns, int inner, double scale,
                      const double* left, int left_step, const double* right, int right_step,
                      double keep, double* out, int out_step) noexcept nogil:
    """out = scale · left · right + keep · out, where a form of "T" transposes its operand."""
    dgemm(left_form, right_form, &rows, &columns, &inner, &scale, <double*> left, &left_step,
          <double*> right, &right_step, &keep, out, &out_step)


cdef inline void subtract_multiple(double* out, const double* vector, double scale, int count) noexcept nogil:
    cdef int index
    for index in range(count):
        out[index] -= scale * vector[index]


cdef inline bint is_contiguous(const int* places, int count) noexcept nogil:
    return places[count - 1] - places[0] == count - 1


include "_sweep.pxi"
include "_cholesky.pxi"
include "_inverse.pxi"
include "_triangular.pxi"
