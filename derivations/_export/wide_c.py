"""Complex numbers of up to 770 digits in plain C, for where doubles cancel or overflow."""

# Each part stands under the name by which the others call it. NAME is the function's own name.
PARTS = {
    "wide": """\
// The number sum_k limb[k] 2^(20 (top - k)) over n limbs, with an error below 2^error. The limbs
// are complex whole numbers, so small that their products add exactly in doubles.
typedef struct { int n; double top, error; double complex limb[131]; } NAME_wide;

static double NAME_both(double a, double b)
{
    return fmax(a, b) + log2(1 + exp2(-fabs(a - b)));
}

static double complex NAME_lead(const NAME_wide *a)
{
    return a->limb[0] + (a->limb[1] + (a->limb[2] + a->limb[3] / 0x1p20) / 0x1p20) / 0x1p20;
}

static double NAME_size(const NAME_wide *a)
{
    return 20 * a->top + log2(cabs(NAME_lead(a)) + 1e-9);
}

// Carry through n + 3 limbs, and keep the first n that count.
static NAME_wide NAME_tidy(NAME_wide *a)
{
    int first = 0;
    for (int k = a->n + 2; k > 0; k--) {
        double complex z = a->limb[k] / 0x1p20, carry = rint(creal(z)) + rint(cimag(z)) * I;
        a->limb[k] -= carry * 0x1p20;
        a->limb[k - 1] += carry;
    }
    while (first < a->n + 3 && a->limb[first] == 0) first++;
    for (int k = 0; k < a->n; k++) a->limb[k] = k + first < a->n + 3 ? a->limb[k + first] : 0;
    a->error = NAME_both(a->error, 20 * (a->top - a->n + 1));
    a->top = a->limb[0] == 0 ? -1e15 : a->top - first;
    return *a;
}

// z 2^(20 top).
static NAME_wide NAME_exact(double complex z, double top, int n)
{
    double shift = z == 0 ? 0 : floor(log2(cabs(z)) / 20);
    NAME_wide a = {n, z == 0 ? -1e15 : top + shift + 1, -1e18, {0}};
    z = z * exp2(-10 * shift) * exp2(-10 * shift);
    for (int k = 1; k < 6; k++) {
        a.limb[k] = rint(creal(z)) + rint(cimag(z)) * I;
        z = (z - a.limb[k]) * 0x1p20;
    }
    return NAME_tidy(&a);
}

static NAME_wide NAME_add(NAME_wide a, NAME_wide b)
{
    NAME_wide c = {a.n, fmax(a.top, b.top) + 2, NAME_both(a.error, b.error), {0}};
    for (int k = 0; k < c.n; k++) {
        if (k + c.top - a.top < c.n + 3) c.limb[k + (int)(c.top - a.top)] += a.limb[k];
        if (k + c.top - b.top < c.n + 3) c.limb[k + (int)(c.top - b.top)] += b.limb[k];
    }
    return NAME_tidy(&c);
}

static NAME_wide NAME_mul(NAME_wide a, NAME_wide b)
{
    double error = NAME_both(a.error + NAME_size(&b), b.error + NAME_size(&a));
    NAME_wide c = {a.n, a.top + b.top + 2, NAME_both(error, a.error + b.error), {0}};
    for (int i = 0; i < c.n; i++) {
        if (a.limb[i] == 0) continue;
        for (int j = 0; j < c.n && i + j <= c.n; j++) c.limb[i + j + 2] += a.limb[i] * b.limb[j];
    }
    return NAME_tidy(&c);
}
""",
    "inverse": """\
// By Newton's iteration.
static NAME_wide NAME_inverse(NAME_wide a)
{
    double size = NAME_size(&a);
    NAME_wide y = NAME_exact(1 / NAME_lead(&a), -a.top, a.n), two = NAME_exact(2, 0, a.n);
    NAME_wide minus = NAME_mul(NAME_exact(-1, 0, a.n), a);
    for (int k = 2; k < a.n; k *= 2) y = NAME_mul(y, NAME_add(two, NAME_mul(minus, y)));
    y.error = NAME_both(a.error - 2 * size + 1, 20 * (y.top + 6 - a.n));
    if (a.limb[0] == 0 || !(a.error < size - 4)) y.error = NAN;
    return y;
}
""",
    "power": """\
// For a whole exponent.
static NAME_wide NAME_power(NAME_wide a, double exponent)
{
    NAME_wide y = NAME_exact(fabs(exponent) < 1e15 ? 1 : NAN, 0, a.n);
    if (exponent < 0) a = NAME_inverse(a);
    for (double k = fmin(fabs(exponent), 1e15); k > 0; k = floor(k / 2)) {
        if (fmod(k, 2) == 1) y = NAME_mul(a, y);
        if (k > 1) a = NAME_mul(a, a);
    }
    return y;
}
""",
    "exp": """\
// Twenty terms of the series at a / 2^h, squared h times.
static NAME_wide NAME_exp(NAME_wide a)
{
    double size = NAME_size(&a), real = creal(NAME_lead(&a)) * exp2(20 * a.top);
    NAME_wide p = NAME_exact(1, 0, a.n), q = p;
    if (real < -1e16 && a.error < size - 4) return NAME_exact(0, 0, a.n);
    if (!(real < 1e15 && size < 1000)) return NAME_exact(NAN, 0, a.n);
    int h = a.n + (int)fmax(size + 1, 0);
    a = NAME_mul(NAME_exact(exp2(-(h % 20)), -(h / 20), a.n), a);
    for (int k = 20; k > 0; k--) {
        q = NAME_mul(NAME_exact(k, 0, a.n), q);
        p = NAME_add(q, NAME_mul(a, p));
    }
    p = NAME_mul(p, NAME_inverse(q));
    while (h--) p = NAME_mul(p, p);
    return p;
}
""",
    "log": """\
// By Newton's iteration.
static NAME_wide NAME_log(NAME_wide a)
{
    double size = NAME_size(&a);
    NAME_wide y = NAME_exact(clog(NAME_lead(&a)) + 20 * a.top * log(2), 0, a.n);
    NAME_wide minus = NAME_exact(-1, 0, a.n);
    for (int k = 2; k < 2 * a.n - 12; k *= 2)
        y = NAME_add(y, NAME_add(NAME_mul(a, NAME_exp(NAME_mul(minus, y))), minus));
    y.error = NAME_both(a.error - size + 1, 140 - 19 * a.n + fmax(NAME_size(&y), 0));
    if (a.limb[0] == 0 || !(a.error < size - 4)) y.error = NAN;
    return y;
}
""",
    "gamma": """\
// The series of Euler's integral, cut off where the integrand is negligible.
static NAME_wide NAME_gamma(NAME_wide a)
{
    double cut = ceil(2 * exp2(NAME_size(&a))) + 20 * a.n;
    NAME_wide p = NAME_exact(1, 0, a.n), q = p, end = NAME_exact(cut, 0, a.n);
    if (!(cut < 1e6)) return NAME_exact(NAN, 0, a.n);
    for (double k = 3 * cut; k > 0; k--) {
        q = NAME_mul(NAME_add(a, NAME_exact(k, 0, a.n)), q);
        p = NAME_add(q, NAME_mul(end, p));
    }
    end = NAME_exp(NAME_add(NAME_mul(a, NAME_log(end)), NAME_exact(-cut, 0, a.n)));
    return NAME_mul(end, NAME_mul(p, NAME_inverse(NAME_mul(a, q))));
}
""",
    "near": """\
// Argument number k, moved off a removable singularity: the less, the more limbs there are.
static NAME_wide NAME_near(double x, int k, int n)
{
    NAME_wide nudge = NAME_exact((x == 0 ? 1 : x) * sqrt(k + n), 9 - 3 * log2(n), n);
    return NAME_add(NAME_exact(x, 0, n), nudge);
}
""",
    "settled": """\
// Whether a is the value: it agrees with the one before, or both tend to zero.
static int NAME_settled(NAME_wide a, double *value)
{
    double size = NAME_size(&a), before = *value, root = exp2(10 * a.top);
    double complex z = NAME_lead(&a) * root * root;
    int known = a.error < size - 55 && fabs(cimag(z)) <= 1e-15 * cabs(z);
    *value = known ? creal(z) : NAN;
    if (fabs(*value - before) <= 1e-14 * fabs(before)) return 1;
    int falls = fabs(*value) < (a.n < 128 ? 1e-45 : 1e-20) && fabs(*value) < 1e-3 * fabs(before);
    if (!(falls || NAME_both(size, a.error) < -1100)) return 0;
    *value = 0;
    return 1;
}
""",
}
