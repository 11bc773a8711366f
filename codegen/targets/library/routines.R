# The routines that exported R may need. A file gets those that it uses; routines.c and routines.py have
# the same ones.

PI <- pi

EULER_GAMMA <- 0.57721566490153286061

# Evaluates the body of a public function with its arguments recycled. Formulas are also tried where they
# do not hold, so their warnings mean nothing.
elementwise <- function(body) {
  frame <- parent.frame()
  arguments <- mget(names(formals(sys.function(sys.parent()))), frame)
  for (name in names(arguments)) {
    value <- get(name, frame)
    if (!is.numeric(value) && !is.logical(value)) stop(name, " must be numeric", call. = FALSE)
  }
  count <- if (all(lengths(arguments) > 0)) max(lengths(arguments)) else 0
  absent <- logical(count)
  for (name in names(arguments)) {
    value <- as.double(arguments[[name]])
    if (length(value) != 1) value <- rep_len(value, count)
    absent <- absent | (is.na(value) & !is.nan(value))
    assign(name, value, frame)
  }
  result <- suppressWarnings(body)
  if (is.list(result)) {
    values <- as.double(unlist(lapply(result$entries, rep_len, count)))
    values[is.na(values)] <- NaN
    values[rep_len(absent, length(values))] <- NA
    shape <- lengths(result$labels)
    if (count != 1) return(array(values, c(count, shape), c(list(NULL), result$labels)))
    if (length(shape) == 1) return(structure(values, names = result$labels[[1]]))
    return(array(values, shape, result$labels))
  }
  result <- as.double(rep_len(result, count))
  result[is.na(result)] <- NaN
  result[absent] <- NA
  like <- arguments[[1]]
  if (length(like) == count && count > 1) attributes(result) <- attributes(like)[
    intersect(c("dim", "dimnames", "names"), names(attributes(like)))
  ]
  result
}

# As ifelse, but a missing condition is false, and a branch that nothing takes is not evaluated.
pick <- function(condition, yes, no) {
  condition <- condition & !is.na(condition)
  if (all(condition)) yes else if (any(condition)) ifelse(condition, yes, no) else no
}

as_vectors <- function(valid, labels, ...) {
  list(entries = lapply(list(...), function(entry) pick(valid, entry, NaN)), labels = list(labels))
}

# The entries come by rows, and R stores them by columns.
as_matrices <- function(valid, labels, ...) {
  entries <- as_vectors(valid, labels, ...)$entries
  list(entries = entries[t(matrix(seq_along(entries), length(labels)))], labels = list(labels, labels))
}

# f of `leading` and the chosen elements of the `given` arguments.
call_on <- function(f, given, chosen, leading = list()) {
  given <- lapply(given, function(value) if (length(value) == 1) value else value[chosen])
  rep_len(do.call(f, c(leading, given)), length(chosen))
}

# The value, or f of the given arguments where it is NaN.
otherwise <- function(value, f, given) {
  value <- rep_len(value, if (length(value)) max(length(value), lengths(given)) else 0)
  needed <- which(is.na(value) & is.finite(given[[1]]))
  if (length(needed)) value[needed] <- call_on(f, given, needed)
  value
}

# One uniform draw has only 32 bits, which would give ties and cut the tails.
by_inversion <- function(n, quantile, cdf, parameters) {
  if (length(n) > 1) n <- length(n)
  p <- (floor(2^20*stats::runif(n)) + stats::runif(n))/2^20
  parameters <- lapply(parameters, rep_len, length(p))
  times <- do.call(quantile, c(list(p), parameters))
  # Some units may never fail.
  times[which(p > do.call(cdf, c(list(Inf), parameters)))] <- Inf
  times
}

report_masking <- function(names, parameters) {
  hidden <- names[names %in% c(getNamespaceExports("stats"), ls(baseenv()))]
  if (length(hidden)) {
    message(
      "These now hide R's own functions, and take their parameters in the order (", parameters, "): ",
      paste(hidden, collapse = ", ")
    )
  }
}

# The value, if its error, which is in units of rounding, is within 1e-9 of size.
accurate <- function(value, error, size) pick(error <= 9e6*size, value, NaN)

# 0, or NaN for a size that has overflowed or underflowed.
in_range <- function(size) pick(size > 1e-305 & size < Inf, 0, NaN)

larger <- function(a, b) pmax(a, b, na.rm = TRUE)

smaller <- function(a, b) pmin(a, b, na.rm = TRUE)

# log(x/unit), to full relative accuracy near 0 and where the ratio or the unit is out of range.
log_ratio <- function(x, unit, log_unit) {
  ratio <- x/unit
  pick(
    ratio > 1e-300 & ratio < 1e300 & unit > 1e-300,
    pick(abs(ratio - 1) < 0.5, log1p((x - unit)/unit), log(ratio)),
    log(x) - log_unit
  )
}

# The inverse of log_ratio.
times_exp <- function(w, unit, log_unit) {
  pick(abs(w) < 700 & unit > 1e-300 & unit < 1e300, unit*exp(w), exp(w + log_unit))
}

expit <- function(u) 1/(1 + exp(-u))

# log(1 + exp(u))
softplus <- function(u) pmax(u, 0) + log1p(exp(-abs(u)))

# log(exp(a) + exp(b))
logaddexp <- function(a, b) pmax(a, b) + log1p(exp(pick(a == b, 0, -abs(a - b))))

# log(1 - exp(u)), by the two branches of Maechler (2012).
log1mexp <- function(u) pick(u > -0.7, log(-expm1(u)), log1p(-exp(u)))

# p/(1 - p) at p = exp(u)
odds <- function(u) 1/expm1(-u)

log_cosh <- function(u) pick(abs(u) < 1, log1p(2*sinh(u/2)^2), abs(u) + log(0.5 + 0.5*exp(-2*abs(u))))

# Derivative 0, 1 or 2 of log(1 - exp(-exp(u))), the smallest extreme value log cdf.
sev_log_cdf <- function(u, order) {
  z <- exp(pmin(pmax(u, -700), 6.7))
  if (order == 0) return(pick(u < -700, u, log1mexp(-z)))
  slope <- z/expm1(z)
  if (order == 1) slope else slope*pick(z < 1e-3, -z*(0.5 + z/12 - z^3/720), 1 - z - slope)
}

erfc <- function(z) 2*stats::pnorm(-z*sqrt(2))

erf <- function(z) pick(abs(z) < 1e-10, 2*z/sqrt(pi), sign(z)*stats::pgamma(z^2, 0.5))

# The standard normal hazard less z. Beyond 5 it is Laplace's continued fraction.
normal_excess <- function(z) {
  fraction <- z
  for (term in 40:2) fraction <- z + term/fraction
  pick(z > 5, 1/fraction, stats::dnorm(z)/stats::pnorm(-z) - z)
}

# The standard normal density over its survival function.
normal_hazard <- function(z) pick(z > 5, z + normal_excess(z), stats::dnorm(z)/stats::pnorm(-z))

# The log of the standard normal cdf.
log_ndtr <- function(z) stats::pnorm(z, log.p = TRUE)

# The inverse of log_ndtr. Before R 4.3, qnorm needs these Newton steps far in the tail.
ndtri_exp <- function(u) {
  z <- stats::qnorm(u, log.p = TRUE)
  for (step in 1:2) z <- pick(z < -20 & u > -1e300, z - (log_ndtr(z) - u)/normal_hazard(-z), z)
  z
}

# NaN unless z > 0, for the moment that it stands for is then infinite.
positive_gamma <- function(z) gamma(pick(z > 0, z, NaN))

loggamma <- function(z) lgamma(pick(z > 0, z, NaN))

polygamma <- function(order, z) psigamma(pick(z > 0, z, NaN), order)

# a*u - exp(u) - loggamma(a). For large a those terms cancel, so it is expanded about u = log(a).
log_gamma_kernel <- function(a, u) {
  d <- u - log(a)
  r <- 1/a^2
  stirling <- (1/12 - r*(1/360 - r*(1/1260 - r*(1/1680 - r*(1/1188 - r*691/360360)))))/a
  pick(a < 15, a*u - exp(u) - loggamma(a), a*(d - expm1(d)) + log(a/(2*pi))/2 - stirling)
}

# The logs of the regularised incomplete gamma functions; NaN where z has underflowed.
log_gamma_lower <- function(a, z) stats::pgamma(pick(z > 1e-300, z, NaN), a, log.p = TRUE)

log_gamma_upper <- function(a, z) {
  stats::pgamma(pick(z > 1e-300, z, NaN), a, lower.tail = FALSE, log.p = TRUE)
}

# exp(z) times derivative `order` in nu of the Bessel function K(nu, z), by the trapezoid rule on the
# integral of exp(-z cosh(t)) cosh(nu t). NaN where its 200 steps are too long.
scaled_besselk <- function(nu, z, order) {
  size <- sqrt(nu^2 + z^2)
  step <- (asinh(abs(nu)/z) + 2*asinh(sqrt(30/size)))/200
  t <- outer(step, 1:200)
  rising <- exp(abs(nu)*t - 2*z*sinh(t/2)^2)*t^order/2
  terms <- rising*(if (order %% 2) -sign(nu)*expm1(-2*abs(nu)*t) else 1 + exp(-2*abs(nu)*t))
  pick(z > 0 & step*pmax(5, 2*sqrt(size)) <= 1, (rowSums(terms) + (order == 0)/2)*step, NaN)
}

# log_bessel as a sum of positive terms, K by the trapezoid rule and I by its power series, so that the
# derivatives are cumulants.
bessel_by_sum <- function(u, kind, nu, order) {
  if (length(u) > 1000) {
    block <- function(chosen) call_on(bessel_by_sum, list(u, kind, nu, order), chosen)
    return(unlist(lapply(split(seq_along(u), seq_along(u) %/% 1000), block), use.names = FALSE))
  }
  z <- exp(u)
  size <- abs(nu) + 1e-300
  height <- Mod(complex(real = size, imaginary = z))
  if (kind > 0) {
    centre <- log(size + height) - u
    ahead <- 2*asinh(sqrt(25/height))
    span <- 2*ahead + pmin(50/size, 2*centre)
    t <- centre + ahead - outer(span/400, 0:399)
    logs <- size*t - 2*exp(u + 2*log(abs(sinh(t/2)))) + log(span/800)
    fine <- span*pmax(4, 2*sqrt(height)) < 400
  } else {
    v <- u - log(2)
    stride <- rep_len(pmax(1, floor(sqrt(z)/32)), length(height))
    m <- pmax(0, floor((height - nu)/2 - 200*stride)) + outer(stride, 0:399)
    logs <- array(log_gamma_kernel(m + 1, v) + log_gamma_kernel(m + nu + 1, v) - 2*v + log(stride), dim(m))
    fine <- nu > -1
  }
  top <- apply(logs, 1, max)
  terms <- exp(logs - top)
  value <- top + log(rowSums(terms))
  if (order > 0) {
    slopes <- if (kind > 0) pick(nu < 0, -1, 1)*t else v - polygamma(0, m + nu + 1)
    value <- rowSums(terms*slopes)/rowSums(terms)
  }
  if (order > 1) {
    own <- if (kind > 0) 0 else -polygamma(1, m + nu + 1)
    value <- rowSums(terms*((slopes - value)^2 + own))/rowSums(terms)
  }
  pick(fine, value, NaN)
}

# Derivative 0, 1 or 2 in nu of log(exp(z) K(nu, z)) (kind 1) or log(exp(-z) I(nu, z)) (kind -1), where
# z = exp(u). For large z it is Hankel's series. R's own functions are far quicker than the sum.
log_bessel <- function(kind, nu, u, order) {
  z <- exp(u)
  far <- switch(order + 1, (kind*(log(pi) + (nu^2 - 0.25)/z) - log(2) - u)/2, kind*nu/z, kind/z)
  usual <- order == 0 & nu >= 0 & nu < 10 & z > 1e-10 & z < 1e3
  own <- (if (kind > 0) besselK else besselI)(pick(usual, z, 1), pick(usual, nu, 0), TRUE)
  first_term <- pick(order == 0 & kind < 0 & nu > -1 & z <= 1e-10, nu*(u - log(2)) - lgamma(nu + 1) - z, NaN)
  value <- pick(z > 1e7*(1 + nu^2), far, pick(usual, log(own), first_term))
  otherwise(value, bessel_by_sum, list(u, kind, nu, order))
}

# Derivative k in t of (f(t v) less n terms of its series)/t^n, where f is exp (kind 1) or log1p (kind -1).
# It is a series near t v = 0, and else comes from f by Leibniz's rule, one power of t at a time.
taylor_remainder <- function(kind, t, v, n, k) {
  u <- t*v
  coefficient <- function(power) if (kind > 0) 1/factorial(power) else -(-1)^power/power
  series <- 0
  for (j in 70:0) series <- series*u + coefficient(n + k + j)*prod(j + seq_len(k))
  row <- list(if (kind > 0) expm1(u) else log1p(u))
  for (j in seq_len(k)) row[[j + 1]] <- if (kind > 0) v^j*exp(u) else -gamma(j)*(-v/(1 + u))^j
  for (power in seq_len(n) - 1) {
    if (power) row[[1]] <- row[[1]] - v^power*coefficient(power)
    for (j in 0:k) row[[j + 1]] <- (row[[j + 1]] - if (j) j*row[[j]] else 0)/t
  }
  pick(abs(u) < 0.5, v^(n + k)*series, row[[k + 1]])
}

# The density over its outer tail, from the first three derivatives of the log density, by Laplace's
# series. It is positive for an upper tail, and NaN where the series is too short.
far_rate <- function(first, second, third) {
  bend <- second/first/first
  skew <- third/first/first/first
  pick(abs(bend) < 2e-4 & abs(skew) < 1e-7, -first/(1 + bend + 3*bend^2 - skew), NaN)
}

# Roughly how far from w the log density f falls below `level`, on one side.
fall_distance <- function(f, w, level, side, room) {
  log_distance <- numeric(length(w))
  for (step in 350/2^(0:10)) {
    distance <- exp(log_distance)
    log_distance <- log_distance + pick(distance < room & f(w + side*distance) > level, step, -step)
  }
  exp(log_distance)
}

# The density exp(f) at w over its tail on the side where it falls sooner: positive for the upper side.
# A double exponential rule, which is NaN unless it agrees with the rule of twice the step.
tail_rate <- function(f, given, w, low, high) {
  count <- max(lengths(c(given, list(w))))
  s <- (-180:560)/48
  block <- function(chosen) {
    at <- function(points) call_on(f, given, rep_len(chosen, length(points)), list(as.vector(points)))
    w <- rep_len(w, count)[chosen]
    above <- rep_len(high, count)[chosen] - w
    below <- w - rep_len(low, count)[chosen]
    top <- at(w)
    up <- fall_distance(at, w, top - 1, 1, above)
    down <- fall_distance(at, w, top - 1, -1, below)
    side <- ifelse(up <= down, 1, -1)
    free <- outer(pmin(up, down), exp(s - exp(-s) + exp(s - 6)))
    room <- array(ifelse(up <= down, above, below), dim(free))
    # A finite end is approached exponentially, and measured from itself to keep the distance's digits.
    end <- ifelse(up <= down, rep_len(high, count)[chosen], rep_len(low, count)[chosen])
    from_w <- w + side*pick(room < Inf, -room*expm1(-free/room), free)
    points <- pick(free > room, end - side*room*exp(-free/room), from_w)
    terms <- exp(at(points) - top - free/room)*free*rep(1 + exp(-s) + exp(s - 6), each = length(w))/48
    # Where f fails, the terms must have died out.
    failed <- !is.finite(terms)
    terms[failed] <- 0
    cut <- rowSums(terms*cbind(failed[, -1, drop = FALSE], TRUE))
    total <- rowSums(terms)
    error <- abs(total - 2*rowSums(terms[, c(TRUE, FALSE), drop = FALSE])) + 1e3*cut
    rep_len(pick(abs(top) < 1e6 & error < total*(1e-10 + 1e-14*abs(top)), side/total, NaN), length(w))
  }
  unlist(lapply(split(seq_len(count), seq_len(count) %/% 256), block), use.names = FALSE)
}

# Where f falls through zero between low and high, or NaN. It steps outwards until the root is bracketed,
# and then mixes inverse quadratic interpolation with bisection (Chandrupatla 1997). A NaN from f is
# taken as a step too far.
falling_root <- function(f, given, low, high, tolerance) {
  count <- if (all(lengths(given) > 0)) max(1, lengths(given)) else 0
  root <- rep_len(NaN, count)
  open <- seq_len(count)
  a <- rep_len(low, count)
  b <- rep_len(high, count)
  fa <- rep_len(Inf, count)
  fb <- -fa
  point <- ifelse(a < 0 & b > 0, 0, ifelse(b == Inf, a + 1, ifelse(a == -Inf, b - 1, (a + b)/2)))
  for (step in 1:1200) {
    if (!length(open)) break
    value <- call_on(f, given, open, list(point))
    too_far <- is.na(fa) | (!is.finite(fa) & (is.finite(fb) | a > b))
    replaces_a <- ifelse(is.na(value), too_far, (value > 0) == (a < b))
    old <- ifelse(replaces_a, a, b)
    f_old <- ifelse(replaces_a, fa, fb)
    b <- ifelse(replaces_a, b, a)
    fb <- ifelse(replaces_a, fb, fa)
    a <- point
    fa <- value
    least <- (2.3e-16*pmax(abs(a), abs(b)) + 1e-300)/abs(b - a)
    hit <- (abs(value) <= rep_len(tolerance, count)[open]) %in% TRUE
    narrow <- (least > 0.5) %in% TRUE
    root[open] <- ifelse(hit, a, ifelse(narrow, ifelse(abs(fa) < abs(fb), a, b), NaN))
    xi <- (a - b)/(old - b)
    phi <- (fa - fb)/(f_old - fb)
    share <- pick(
      phi^2 < xi & (1 - phi)^2 < 1 - xi,
      fa/(fb - fa)*f_old/(fb - f_old) + (old - a)/(b - a)*fa/(f_old - fa)*fb/(f_old - fb),
      0.5
    )
    outwards <- a + sign(b)*ifelse(abs(a) < 50, 1 + abs(a), ifelse(is.na(value), NaN, a^2))
    point <- ifelse(is.infinite(b), outwards, a + pmin(pmax(share, least), 1 - least)*(b - a))
    going <- !hit & !narrow & is.finite(point)
    for (name in c("open", "a", "b", "fa", "fb", "point")) assign(name, get(name)[going])
  }
  root
}
