/* The routines that exported C may need. A file gets those that it uses; routines.R and routines.py have
 * the same ones. */

static const double PI = 3.14159265358979323846;

static const double EULER_GAMMA = 0.57721566490153286061;

static void fill_with_nan(double *out, int count)
{
    while (count > 0) out[--count] = NAN;
}

/* The value, if its error, which is in units of rounding, is within 1e-9 of size. */
static double accurate(double value, double error, double size)
{
    return error <= 9e6*size ? value : NAN;
}

/* 0, or NaN for a size that has overflowed or underflowed. */
static double in_range(double size)
{
    return size > 1e-305 && size < INFINITY ? 0 : NAN;
}

static double larger(double a, double b)
{
    return fmax(a, b);
}

static double smaller(double a, double b)
{
    return fmin(a, b);
}

/* log(x/unit), to full relative accuracy near 0 and where the ratio or the unit is out of range. */
static double log_ratio(double x, double unit, double log_unit)
{
    const double ratio = x/unit;
    if (!(ratio > 1e-300 && ratio < 1e300 && unit > 1e-300)) return log(x) - log_unit;
    return fabs(ratio - 1) < 0.5 ? log1p((x - unit)/unit) : log(ratio);
}

/* The inverse of log_ratio. */
static double times_exp(double w, double unit, double log_unit)
{
    return fabs(w) < 700 && unit > 1e-300 && unit < 1e300 ? unit*exp(w) : exp(w + log_unit);
}

static double expit(double u)
{
    return 1/(1 + exp(-u));
}

/* log(1 + exp(u)) */
static double softplus(double u)
{
    return (u > 0 ? u : 0) + log1p(exp(-fabs(u)));
}

/* log(exp(a) + exp(b)) */
static double logaddexp(double a, double b)
{
    return (a > b ? a : b) + log1p(exp(a == b ? 0 : -fabs(a - b)));
}

/* log(1 - exp(u)), by the two branches of Maechler (2012). */
static double log1mexp(double u)
{
    return u > -0.7 ? log(-expm1(u)) : log1p(-exp(u));
}

/* p/(1 - p) at p = exp(u) */
static double odds(double u)
{
    return 1/expm1(-u);
}

static double log_cosh(double u)
{
    return fabs(u) < 1 ? log1p(2*pow(sinh(u/2), 2)) : fabs(u) + log(0.5 + 0.5*exp(-2*fabs(u)));
}

/* Derivative 0, 1 or 2 of log(1 - exp(-exp(u))), the smallest extreme value log cdf. */
static double sev_log_cdf(double u, int order)
{
    const double z = exp(u < -700 ? -700 : u > 6.7 ? 6.7 : u);
    const double slope = z/expm1(z);
    if (order == 0) return u < -700 ? u : log1mexp(-z);
    return order == 1 ? slope : slope*(z < 1e-3 ? -z*(0.5 + z/12 - z*z*z/720) : 1 - z - slope);
}

/* The standard normal hazard less z. Beyond 5 it is Laplace's continued fraction. */
static double normal_excess(double z)
{
    double fraction = z;
    if (!(z > 5)) return sqrt(2/PI)*exp(-z*z/2)/erfc(z/sqrt(2)) - z;
    for (int term = 40; term > 1; term--) fraction = z + term/fraction;
    return 1/fraction;
}

/* The standard normal density over its survival function. */
static double inverse_mills(double z)
{
    return z > 5 ? z + normal_excess(z) : sqrt(2/PI)*exp(-z*z/2)/erfc(z/sqrt(2));
}

/* The log of the standard normal cdf. */
static double log_ndtr(double z)
{
    if (z < -30) return -z*z/2 - log(sqrt(2*PI)*inverse_mills(-z));
    return z > 0 ? log1p(-erfc(z/sqrt(2))/2) : log(erfc(-z/sqrt(2))/2);
}

/* The inverse of log_ndtr. That is concave, so Newton's method converges from below. */
static double ndtri_exp(double u)
{
    const double tail = u > -log(2) ? log1mexp(u) : u;
    double z = -sqrt(2)*sqrt(-tail);
    for (int step = 0; step < 7 && tail > -1e300; step++) z -= (log_ndtr(z) - tail)/inverse_mills(-z);
    return u > -log(2) ? -z : z;
}

/* NaN unless z > 0, for the moment that it stands for is then infinite. */
static double positive_gamma(double z)
{
    return z > 0 ? tgamma(z) : NAN;
}

/* log(gamma(z)) less Stirling's formula, for z >= 15. */
static double stirling_series(double z)
{
    const double r = 1/(z*z);
    return (1.0/12 - r*(1.0/360 - r*(1.0/1260 - r*(1.0/1680 - r*(1.0/1188 - r*691.0/360360)))))/z;
}

/* math.h's lgamma writes to a global variable, and so is not safe in threads. */
static double loggamma(double z)
{
    if (z < 1e-300) return z > 0 ? -log(z) : NAN;
    return z < 15 ? log(tgamma(z)) : (z - 0.5)*log(z) - z + log(2*PI)/2 + stirling_series(z);
}

/* Derivative `order` of the digamma function: by recurrence up to 20, and then its asymptotic series. */
static double polygamma(int order, double z)
{
    const double bernoulli[] = {1.0/6, -1.0/30, 1.0/42, -1.0/30, 5.0/66, -691.0/2730, 7.0/6, -3617.0/510};
    double sum = 0, factor;
    if (!(z > 0)) return NAN;
    for (; z < 20; z++) sum += pow(z, -order - 1);
    sum += (order ? pow(z, -order)/order : -log(z)) + pow(z, -order - 1)/2;
    factor = (order + 1)*pow(z, -order - 2)/2;
    for (int k = 1; k <= 8; k++) {
        sum += bernoulli[k - 1]*factor;
        factor *= (order + 2.0*k)*(order + 2*k + 1)/((2*k + 1)*(2*k + 2)*z*z);
    }
    return (order % 2 ? 1 : -1)*tgamma(order + 1)*sum;
}

/* a*u - exp(u) - loggamma(a). For large a those terms cancel, so it is expanded about u = log(a). */
static double log_gamma_kernel(double a, double u)
{
    const double d = u - log(a);
    if (a < 15) return a*u - exp(u) - loggamma(a);
    return a*(d - expm1(d)) + log(a/(2*PI))/2 - stirling_series(a);
}

/* The log of the regularised incomplete gamma function above z (side 1) or below it (side -1).
 * Up to z = 1 it is the power series. Beyond, the tail that lies away from the mode is integrated by the
 * trapezoid rule in s, where log(t/z) = exp(s - exp(-s)) widths. That costs the same for any a. */
static double incomplete_gamma(double a, double z, int side)
{
    const int direct = z > 1 && z > a ? 1 : -1;
    double sum = 0, tail;
    if (!(a > 0 && z > 1e-300)) return NAN;
    if (z == INFINITY) return side > 0 ? -INFINITY : 0;
    if (z <= 1) {
        const double small_a = a*(-EULER_GAMMA + a*(PI*PI/12 - a*(0.4006856343865314 - a*pow(PI, 4)/360)));
        double term = 1;
        for (int n = 1; n <= 20; n++) {
            term *= -z/n;
            sum += term/(a + n);
        }
        tail = a*log(z) - (a < 1e-3 ? small_a : loggamma(a + 1)) + log1p(a*sum);
    } else {
        const double width = 1/(fabs(z - a) + sqrt(z));
        for (int node = -44; node <= 52; node++) {
            const double s = node/12.0, t = direct*width*exp(s - exp(-s));
            sum += exp((a - z)*t - z*(expm1(t) - t))*fabs(t)*(1 + exp(-s))/12;
        }
        tail = log_gamma_kernel(a, log(z)) + log(sum);
    }
    return side == direct ? tail : log1mexp(tail);
}

static double log_gamma_lower(double a, double z)
{
    return incomplete_gamma(a, z, -1);
}

static double log_gamma_upper(double a, double z)
{
    return incomplete_gamma(a, z, 1);
}

/* exp(z) times derivative `order` in nu of the Bessel function K(nu, z), by the trapezoid rule on the
 * integral of exp(-z cosh(t)) cosh(nu t). NaN where its 200 steps are too long. */
static double scaled_besselk(double nu, double z, int order)
{
    const double size = hypot(nu, z), step = (asinh(fabs(nu)/z) + 2*asinh(sqrt(30/size)))/200;
    double sum = order ? 0 : 0.5;
    if (!(z > 0 && step*fmax(5, 2*sqrt(size)) <= 1)) return NAN;
    for (int node = 1; node <= 200; node++) {
        const double t = node*step, rising = exp(fabs(nu)*t - 2*z*pow(sinh(t/2), 2))*pow(t, order)/2;
        sum += rising*(order % 2 ? copysign(expm1(-2*fabs(nu)*t), nu) : 1 + exp(-2*fabs(nu)*t));
    }
    return sum*step;
}

/* Derivative 0, 1 or 2 in nu of log(exp(z) K(nu, z)) (kind 1) or log(exp(-z) I(nu, z)) (kind -1), where
 * z = exp(u). Both are sums of positive terms, K by the trapezoid rule and I by its power series, so the
 * derivatives are cumulants. For large z it is Hankel's series. */
static double log_bessel(int kind, double nu, double u, int order)
{
    const double z = exp(u), size = fabs(nu) + 1e-300, height = hypot(size, z), v = u - log(2);
    const double centre = log(size + height) - u, ahead = 2*asinh(sqrt(25/height));
    const double span = 2*ahead + fmin(50/size, 2*centre), stride = fmax(1, floor(sqrt(z)/32));
    const double first = fmax(0, floor((height - nu)/2 - 200*stride));
    double logs[400], slopes[400], top = -INFINITY, sum = 0, mean = 0, bend = 0;
    if (z > 1e7*(1 + nu*nu)) {
        return order ? kind*(order == 1 ? nu : 1)/z : (kind*(log(PI) + (nu*nu - 0.25)/z) - log(2) - u)/2;
    }
    if (!(kind > 0 ? span*fmax(4, 2*sqrt(height)) < 400 : nu > -1)) return NAN;
    for (int node = 0; node < 400; node++) {
        const double t = centre + ahead - node*span/400, m = first + node*stride;
        logs[node] = kind > 0 ? size*t - 2*exp(u + 2*log(fabs(sinh(t/2)))) + log(span/800)
            : log_gamma_kernel(m + 1, v) + log_gamma_kernel(m + nu + 1, v) - 2*v + log(stride);
        slopes[node] = kind > 0 ? (nu < 0 ? -t : t) : order ? v - polygamma(0, m + nu + 1) : 0;
        top = fmax(top, logs[node]);
    }
    for (int node = 0; node < 400; node++) {
        sum += exp(logs[node] - top);
        mean += exp(logs[node] - top)*slopes[node];
    }
    if (order < 2) return order ? mean/sum : top + log(sum);
    for (int node = 0; node < 400; node++) {
        const double own = kind > 0 ? 0 : -polygamma(1, first + node*stride + nu + 1);
        bend += exp(logs[node] - top)*(pow(slopes[node] - mean/sum, 2) + own);
    }
    return bend/sum;
}

/* Derivative k in t of (f(t v) less n terms of its series)/t^n, where f is exp (kind 1) or log1p (kind -1).
 * It is a series near t v = 0, and else comes from f by Leibniz's rule, one power of t at a time. */
static double taylor_remainder(int kind, double t, double v, int n, int k)
{
    const double u = t*v;
    double row[16], sum = 0;
    if (k > 15) return NAN;
    if (fabs(u) < 0.5) {
        for (int j = 70; j >= 0; j--) {
            double term = kind > 0 ? 1/tgamma(n + k + j + 1) : ((n + k + j) % 2 ? 1.0 : -1.0)/(n + k + j);
            for (int i = 1; i <= k; i++) term *= j + i;
            sum = sum*u + term;
        }
        return pow(v, n + k)*sum;
    }
    row[0] = kind > 0 ? expm1(u) : log1p(u);
    for (int j = 1; j <= k; j++) row[j] = kind > 0 ? pow(v, j)*exp(u) : -tgamma(j)*pow(-v/(1 + u), j);
    for (int power = 0; power < n; power++) {
        if (power) row[0] -= kind > 0 ? pow(v, power)/tgamma(power + 1) : -pow(-v, power)/power;
        for (int j = 0; j <= k; j++) row[j] = (row[j] - (j ? j*row[j - 1] : 0))/t;
    }
    return row[k];
}

/* The density over its outer tail, from the first three derivatives of the log density, by Laplace's
 * series. It is positive for an upper tail, and NaN where the series is too short. */
static double far_rate(double first, double second, double third)
{
    const double bend = second/first/first, skew = third/first/first/first;
    return fabs(bend) < 2e-4 && fabs(skew) < 1e-7 ? -first/(1 + bend + 3*bend*bend - skew) : NAN;
}

/* Roughly how far from w the log density f falls below `level`, on one side. */
static double fall_distance(
    double (*f)(double, const double *), const double *given, double w, double level, int side, double room
)
{
    double log_distance = 0;
    for (double step = 350; step > 0.3; step /= 2) {
        const double distance = exp(log_distance);
        log_distance += distance < room && f(w + side*distance, given) > level ? step : -step;
    }
    return exp(log_distance);
}

/* The density exp(f) at w over its tail on the side where it falls sooner: positive for the upper side.
 * A double exponential rule, which is NaN unless it agrees with the rule of twice the step. */
static double tail_rate(
    double (*f)(double, const double *), const double *given, double w, double low, double high
)
{
    const double top = f(w, given);
    double up, down, room, all = 0, even = 0, last = 0, cut = 0;
    int side;
    if (!(fabs(top) < 1e6)) return NAN;
    up = fall_distance(f, given, w, top - 1, 1, high - w);
    down = fall_distance(f, given, w, top - 1, -1, w - low);
    side = up <= down ? 1 : -1;
    room = side > 0 ? high - w : w - low;
    for (int node = -180; node <= 560; node++) {
        const double s = node/48.0, free = fmin(up, down)*exp(s - exp(-s) + exp(s - 6));
        /* A finite end is approached exponentially, and measured from itself to keep the distance's digits. */
        const double point = free > room ? (side > 0 ? high : low) - side*room*exp(-free/room)
            : w + side*(room < INFINITY ? -room*expm1(-free/room) : free);
        const double term = exp(f(point, given) - top - free/room)*free*(1 + exp(-s) + exp(s - 6))/48;
        /* Where f fails, the terms must have died out. */
        if (!(term < INFINITY)) {
            cut += last;
            last = 0;
            continue;
        }
        all += last = term;
        even += node % 2 ? 0 : 2*term;
    }
    return fabs(all - even) + 1e3*(cut + last) < all*(1e-10 + 1e-14*fabs(top)) ? side/all : NAN;
}

/* Where f falls through zero between low and high, or NaN. It steps outwards until the root is bracketed,
 * and then mixes inverse quadratic interpolation with bisection (Chandrupatla 1997). A NaN from f is
 * taken as a step too far. */
static double falling_root(
    double (*f)(double, const double *), const double *given, double low, double high, double tolerance
)
{
    double a = low, b = high, fa = INFINITY, fb = -INFINITY;
    double point = low < 0 && high > 0 ? 0 : isinf(high) ? low + 1 : isinf(low) ? high - 1 : (low + high)/2;
    for (int step = 0; step < 1200 && isfinite(point); step++) {
        const double value = f(point, given);
        const int replaces_a = isnan(value) ? isnan(fa) || (!isfinite(fa) && (isfinite(fb) || a > b))
            : (value > 0) == (a < b);
        const double c = replaces_a ? a : b, fc = replaces_a ? fa : fb;
        double least, share, xi, phi;
        if (fabs(value) <= tolerance) return point;
        if (!replaces_a) {
            b = a;
            fb = fa;
        }
        a = point;
        fa = value;
        if (isinf(b)) {
            if (isnan(value) && fabs(a) > 50) return NAN;
            point = a + copysign(fabs(a) < 50 ? 1 + fabs(a) : a*a, b);
            continue;
        }
        least = (2.3e-16*fmax(fabs(a), fabs(b)) + 1e-300)/fabs(b - a);
        if (least > 0.5) return isnan(fa) || isnan(fb) ? NAN : fabs(fa) < fabs(fb) ? a : b;
        xi = (a - b)/(c - b);
        phi = (fa - fb)/(fc - fb);
        share = phi*phi < xi && (1 - phi)*(1 - phi) < 1 - xi
            ? fa/(fb - fa)*fc/(fb - fc) + (c - a)/(b - a)*fa/(fc - fa)*fb/(fc - fb) : 0.5;
        point = a + fmin(fmax(share, least), 1 - least)*(b - a);
    }
    return NAN;
}
