"""Complex numbers of up to 770 digits in plain Fortran, for where doubles cancel or overflow."""

TYPE = """\
    ! The number sum_k limb(k) base^(top - k) over n limbs, with an error below 2^error. The limbs
    ! are complex whole numbers, so small that their products add exactly in doubles.
    type wide
        integer :: n
        real(real64) :: top, error
        complex(real64) :: limb(0:130) = 0
    end type wide
    real(real64), parameter :: wide_base = 1048576, wide_two = 2
"""

# Each part stands under the name by which the others call it. NAME stands for the word wide.
PARTS = {
    "wide": """\
pure real(real64) function NAME_both(a, b)
    real(real64), intent(in) :: a, b
    NAME_both = max(a, b) + log(1 + wide_two**(-abs(a - b))) / log(wide_two)
end function NAME_both

pure complex(real64) function NAME_lead(a)
    type(wide), intent(in) :: a
    NAME_lead = sum(a%limb(:3) / wide_base**[0, 1, 2, 3])
end function NAME_lead

pure real(real64) function NAME_size(a)
    type(wide), intent(in) :: a
    NAME_size = 20 * a%top + log(abs(NAME_lead(a)) + 1d-9) / log(wide_two)
end function NAME_size

! Carry through n + 3 limbs, and keep the first n that count.
pure subroutine NAME_tidy(a)
    type(wide), intent(inout) :: a
    complex(real64) :: carry
    integer :: first, k
    do k = a%n + 2, 1, -1
        carry = cmplx(anint(a%limb(k)%re / wide_base), anint(a%limb(k)%im / wide_base), real64)
        a%limb(k) = a%limb(k) - carry * wide_base
        a%limb(k - 1) = a%limb(k - 1) + carry
    end do
    do first = 0, a%n + 2
        if (a%limb(first) /= 0) exit
    end do
    a%limb(:a%n + 2) = eoshift(a%limb(:a%n + 2), first)
    a%error = NAME_both(a%error, 20 * (a%top - a%n + 1))
    a%top = merge(-1d15, a%top - first, a%limb(0) == 0)
end subroutine NAME_tidy

! z base^top.
pure type(wide) function NAME_exact(z, top, n) result(a)
    complex(real64), intent(in) :: z
    real(real64), intent(in) :: top
    integer, intent(in) :: n
    complex(real64) :: rest
    integer :: shift, k
    shift = merge(exponent(abs(z)) / 20, 0, abs(z) <= huge(top))
    a = wide(n, merge(-1d15, top + shift + 2, z == 0), -1d18)
    rest = z * wide_two**(-10 * shift) * wide_two**(-10 * shift)
    do k = 2, 7
        a%limb(k) = cmplx(anint(rest%re), anint(rest%im), real64)
        rest = (rest - a%limb(k)) * wide_base
    end do
    call NAME_tidy(a)
end function NAME_exact

pure type(wide) function NAME_real(x, n)
    real(real64), intent(in) :: x
    integer, intent(in) :: n
    NAME_real = NAME_exact(cmplx(x, 0, real64), 0d0, n)
end function NAME_real

pure type(wide) function NAME_add(a, b) result(c)
    type(wide), intent(in) :: a, b
    integer :: i, j, k
    c = wide(a%n, max(a%top, b%top) + 2, NAME_both(a%error, b%error))
    i = int(merge(c%top - a%top, 200d0, c%top - a%top < 200))
    j = int(merge(c%top - b%top, 200d0, c%top - b%top < 200))
    do k = 0, c%n - 1
        if (k + i < c%n + 3) c%limb(k + i) = c%limb(k + i) + a%limb(k)
        if (k + j < c%n + 3) c%limb(k + j) = c%limb(k + j) + b%limb(k)
    end do
    call NAME_tidy(c)
end function NAME_add

pure type(wide) function NAME_mul(a, b) result(c)
    type(wide), intent(in) :: a, b
    integer :: i, j
    c = wide(a%n, a%top + b%top + 2, NAME_both(a%error + NAME_size(b), b%error + NAME_size(a)))
    c%error = NAME_both(c%error, a%error + b%error)
    do i = 0, c%n - 1
        if (a%limb(i) == 0) cycle
        j = min(c%n - 1, c%n - i)
        c%limb(i + 2:i + j + 2) = c%limb(i + 2:i + j + 2) + a%limb(i) * b%limb(:j)
    end do
    call NAME_tidy(c)
end function NAME_mul
""",
    "inverse": """\
! By Newton's iteration.
pure type(wide) function NAME_inverse(a) result(y)
    type(wide), intent(in) :: a
    type(wide) :: minus
    integer :: k
    y = NAME_exact(1 / NAME_lead(a), -a%top, a%n)
    minus = NAME_mul(NAME_real(-1d0, a%n), a)
    do k = 3, exponent(real(a%n))
        y = NAME_mul(y, NAME_add(NAME_real(2d0, a%n), NAME_mul(minus, y)))
    end do
    y%error = NAME_both(a%error - 2 * NAME_size(a) + 1, 20 * (y%top + 6 - a%n))
    if (a%limb(0) /= 0 .and. a%error < NAME_size(a) - 4) return
    y%error = ieee_value(1d0, ieee_quiet_nan)
end function NAME_inverse
""",
    "power": """\
! For a whole exponent.
pure type(wide) function NAME_power(a, exponent) result(y)
    type(wide), intent(in) :: a
    real(real64), intent(in) :: exponent
    type(wide) :: square
    real(real64) :: k
    y = NAME_real(merge(1d0, ieee_value(1d0, ieee_quiet_nan), abs(exponent) < 1d15), a%n)
    square = a
    if (exponent < 0) square = NAME_inverse(a)
    k = min(abs(exponent), 1d15)
    do while (k > 0)
        if (mod(k, 2d0) == 1) y = NAME_mul(square, y)
        if (k > 1) square = NAME_mul(square, square)
        k = aint(k / 2)
    end do
end function NAME_power
""",
    "exp": """\
! Twenty terms of the series at a / 2^h, squared h times.
pure type(wide) function NAME_exp(a) result(p)
    type(wide), intent(in) :: a
    type(wide) :: q, small
    real(real64) :: x
    integer :: h, k
    x = real(NAME_lead(a)) * wide_base**a%top
    p = NAME_real(0d0, a%n)
    if (x < -1d16 .and. a%error < NAME_size(a) - 4) return
    p%error = ieee_value(1d0, ieee_quiet_nan)
    if (.not. (x < 1d15 .and. NAME_size(a) < 1000)) return
    h = a%n + int(max(NAME_size(a) + 1, 0d0))
    small = NAME_mul(NAME_real(wide_two**(-mod(h, 20)), a%n), a)
    small%top = small%top - h / 20
    small%error = small%error - 20 * (h / 20)
    p = NAME_real(1d0, a%n)
    q = p
    do k = 20, 1, -1
        q = NAME_mul(NAME_real(real(k, real64), a%n), q)
        p = NAME_add(q, NAME_mul(small, p))
    end do
    p = NAME_mul(p, NAME_inverse(q))
    do k = 1, h
        p = NAME_mul(p, p)
    end do
end function NAME_exp
""",
    "log": """\
! By Newton's iteration.
pure type(wide) function NAME_log(a) result(y)
    type(wide), intent(in) :: a
    type(wide) :: minus
    integer :: k
    y = NAME_exact(log(NAME_lead(a)) + a%top * log(wide_base), 0d0, a%n)
    minus = NAME_real(-1d0, a%n)
    do k = 2, exponent(real(a%n))
        y = NAME_add(y, NAME_add(NAME_mul(a, NAME_exp(NAME_mul(minus, y))), minus))
    end do
    y%error = NAME_both(a%error - NAME_size(a) + 1, 140 - 19 * a%n + max(NAME_size(y), 0d0))
    if (a%limb(0) /= 0 .and. a%error < NAME_size(a) - 4) return
    y%error = ieee_value(1d0, ieee_quiet_nan)
end function NAME_log
""",
    "gamma": """\
! The series of Euler's integral, cut off where the integrand is negligible.
pure type(wide) function NAME_gamma(a) result(p)
    type(wide), intent(in) :: a
    type(wide) :: q, last
    real(real64) :: cut
    integer :: k
    cut = aint(2 * wide_two**NAME_size(a)) + 20 * a%n + 1
    p = NAME_real(merge(1d0, ieee_value(1d0, ieee_quiet_nan), cut < 1d6), a%n)
    if (.not. cut < 1d6) return
    q = p
    last = NAME_real(cut, a%n)
    do k = 3 * nint(cut), 1, -1
        q = NAME_mul(NAME_add(a, NAME_real(real(k, real64), a%n)), q)
        p = NAME_add(q, NAME_mul(last, p))
    end do
    last = NAME_exp(NAME_add(NAME_mul(a, NAME_log(last)), NAME_real(-cut, a%n)))
    p = NAME_mul(last, NAME_mul(p, NAME_inverse(NAME_mul(a, q))))
end function NAME_gamma
""",
    "near": """\
! Argument number k, moved off a removable singularity: the less, the more limbs there are.
pure type(wide) function NAME_near(x, k, n) result(a)
    real(real64), intent(in) :: x
    integer, intent(in) :: k, n
    a = NAME_exact(cmplx(merge(1d0, x, x == 0) * sqrt(real(k + n)), 0, real64), &
        12d0 - 3 * exponent(real(n)), n)
    a = NAME_add(NAME_real(x, n), a)
end function NAME_near
""",
    "settled": """\
! Whether a is the value: it agrees with the one before, or both tend to zero.
pure subroutine NAME_settled(a, value, done)
    type(wide), intent(in) :: a
    real(real64), intent(inout) :: value
    logical, intent(out) :: done
    complex(real64) :: z
    real(real64) :: before
    before = value
    z = NAME_lead(a) * wide_two**(10 * a%top) * wide_two**(10 * a%top)
    value = ieee_value(1d0, ieee_quiet_nan)
    if (a%error < NAME_size(a) - 55 .and. abs(z%im) <= 1d-15 * abs(z)) value = z%re
    done = abs(value - before) <= 1d-14 * abs(before)
    if (done) return
    done = abs(value) < merge(1d-45, 1d-20, a%n < 128) .and. abs(value) < 1d-3 * abs(before)
    done = done .or. NAME_both(NAME_size(a), a%error) < -1100
    if (done) value = 0
end subroutine NAME_settled
""",
}
