# The references for maps that are made out of isotonic fits. `sign` is -1 for one that falls.

# Fit the rows with `first`, number its levels along x, and hand them to `then`.
from_levels <- function(y, w, x, sign, first, first_arguments, then, shrinkage = NULL, ...) {
  if (!is.null(shrinkage)) y <- shrunk(y, x, shrinkage$counts, shrinkage$toward)
  fitted <- do.call(home[[first]], c(list(y, w, x, sign), first_arguments))
  home[[then]](y, w, x, sign, level_of(y, w, x, sign * fitted), ...)
}

# Give each row the rate at its dose, moved towards a target if the dose has two trials or more.
shrunk <- function(y, x, counts, toward) {
  dose <- match(x, unique(x))
  trials <- stats::ave(counts, dose, FUN = sum)
  ones <- round(stats::ave(counts * y, dose, FUN = sum))
  ifelse(trials > 1, (ones + toward) / (trials + 1), y)
}

# Rising values that differ by no more than their rounding are one level.
level_of <- function(y, w, x, rising) {
  rows <- order(x)
  size <- by_tapply(abs(y), w, rising)[rows]
  rises <- diff(rising[rows]) > 1e-11 * (size[-1] + size[-length(size)])
  cumsum(c(1, rises))[order(rows)]
}

# The best merge of neighbouring levels into at most `max_levels` runs, each of `min_size` or more.
merged <- function(y, w, x, sign, level, sizes, max_levels, min_size) {
  weight <- total(w, level)
  value <- total(w * y, level) / weight
  size <- total(sizes, level)
  count <- length(value)
  # least[j + 1, k] is the least cost of the first j levels in fewer than k runs; or, with no
  # limit, in any number of runs. start[j + 1, k] is where the last of those runs starts.
  limited <- max_levels < count
  columns <- if (limited) max_levels + 1 else 1
  least <- start <- matrix(Inf, count + 1, columns)
  least[1, ] <- 0
  for (j in seq_len(count)) {
    back <- j:1
    gap <- value[back] - value[j]
    cost <- cumsum(weight[back] * gap^2) - cumsum(weight[back] * gap)^2 / cumsum(weight[back])
    cost[cumsum(size[back]) < min_size] <- Inf
    for (k in if (limited) 2:columns else 1) {
      costs <- cost + least[back, max(k - 1, 1)]
      least[j + 1, k] <- min(costs)
      start[j + 1, k] <- back[which.min(costs)]
    }
  }
  starts <- count + 1
  while (starts[1] > 1) starts <- c(start[starts[1], max(columns + 1 - length(starts), 1)], starts)
  by_tapply(y, w, findInterval(level, starts))
}

# Centred isotonic regression. With `whole`, x is in ticks, and so are the knots.
centred <- function(y, w, x, sign, level, shares, prior, whole, blend) {
  height <- by_tapply(y, w, level)
  if (prior > 0) {
    weight <- total(w, level) + 2 * prior
    padded <- (total(w * y, level) + prior) / weight
    pooled <- pava(padded, weight, sign < 0)
    height <- pooled[level]
    level <- level_of(padded, weight, seq_along(padded), sign * pooled)[level]
  }
  lowest <- stats::ave(x, level, FUN = min)
  offset <- by_tapply(x - lowest, w, level)
  knot <- lowest + if (whole) round(offset) else offset
  if (shares && prior == 0) knot <- ifelse(height == 0 | height == 1, x, knot)
  if (is.null(blend)) return(joined(knot, height, x))
  smooth <- logistic_curve(y, w, x, sign, blend$at, blend$n, blend$logit)
  joined(blend$at, (1 - blend$share) * joined(knot, height, blend$at) + blend$share * smooth, x)
}

joined <- function(x, y, at) {
  first <- !duplicated(x)
  if (sum(first) == 1) rep(y[1], length(at)) else stats::approx(x[first], y[first], at, rule = 2)$y
}

# The logistic curve of a blend, at `at`. It is flat if it would go the wrong way.
logistic_curve <- function(y, w, x, sign, at, n, logit) {
  if (all(x == x[1])) stop("a logistic curve needs more than one value of x.")
  line <- logistic_line(y, w, x, n, logit, at = at)
  if (sign * line$slope[1] <= 0) line <- logistic_line(y, w, x, n, logit, slope = 0, at = at)
  line$fitted
}

# The scale on which a logistic map of the scores `x` is a straight line.
link_for <- function(x, logit) {
  if (!logit) { # an infinite score counts as the nearest finite one
    ends <- if (any(is.finite(x))) range(x[is.finite(x)]) else c(0, 0)
    return(function(x) pmin(pmax(x, ends[1]), ends[2]))
  }
  inner <- c(x[x > 0 & x < 1], 0.5) # 0 and 1 count as half as far out as the nearest other score
  ends <- c(max(min(inner) / 2, 1e-15), min((1 + max(inner)) / 2, 1 - 1e-15))
  function(x) stats::qlogis(pmin(pmax(x, ends[1]), ends[2]))
}

# The logistic map of `n` observations, by glm: its values at `at`, and each coefficient with
# Wald's 95% limits. Those are NaN unless the weights are `counted`. x is measured from `origin`.
logistic_line <- function(y, w, x, n, logit, slope = NULL, at = x, origin = 0, counted = FALSE) {
  link <- link_for(x, logit)
  z <- link(x)
  if (is.null(slope) && all(z == z[1])) slope <- 0
  free <- is.null(slope)
  smoothed <- if (free || slope == 0) !overlap(z[y > 0], z[y < 1]) else all(y == 0) || all(y == 1)
  if (smoothed) { # Platt's targets keep the coefficients finite
    rate <- average(y, w)
    y <- y * (n * rate + 1) / (n * rate + 2) + (1 - y) / (n * (1 - rate) + 2)
  }
  centre <- mean(z)
  unit <- if (any(z != z[1])) max(abs(z - centre)) else 1
  # With large weights, rounding in the deviance can keep glm from seeing that it has converged.
  rows <- data.frame(y, w = w / sum(w), x = (z - centre) / unit)

  fit <- if (free) free_line(rows) else fixed_line(rows, slope * unit)
  b <- fit$b
  with_limits <- function(of, has_limits) {
    error <- if (has_limits) sqrt(drop(of %*% fit$covariance %*% of) / n) else NaN
    sum(of * b) + c(0, stats::qnorm(c(0.025, 0.975)) * error)
  }
  list(
    intercept = with_limits(c(1, -(centre + origin) / unit), counted && !smoothed),
    slope = with_limits(c(0, 1 / unit), counted && !smoothed && free),
    fitted = stats::plogis(b[1] + b[2] * (link(at) - centre) / unit),
    centre = centre + origin, unit = unit
  )
}

free_line <- function(rows) {
  fit <- slope_fit(rows)
  list(b = unname(stats::coef(fit)), covariance = stats::vcov(fit))
}

# Under a fixed slope the odds can be so long that glm caps them. `offset_fit` allows for that, and
# takes the ones and the zeros in rows of their own.
fixed_line <- function(rows, slope) {
  y <- rep(1:0, each = nrow(rows))
  w <- rows$w * c(rows$y, 1 - rows$y)
  fit <- offset_fit(data.frame(y, w, x = slope * rows$x)[w > 0, ])
  list(b = c(fit[1], slope), covariance = diag(c(fit[2]^2, 0)))
}

# Venn-Abers by its definition: for each of `scores`, add a row there with the label 0, fit again,
# and read the fit at that row; and the same with the label 1.
venn_abers <- function(y, w, x, sign, scores, solver) {
  places <- sort(unique(c(x, scores)))
  at <- match(c(x, scores), places)
  nothing <- numeric(length(scores))
  ones <- total(c(w * y, nothing), at)
  rows <- total(c(w, nothing), at)
  with_label <- function(place, label) {
    added <- seq_along(places) == place
    kept <- added | rows > 0
    w <- (rows + added)[kept]
    sign * home[[solver]](sign * (ones + label * added)[kept] / w, w)[added[kept]]
  }
  p0 <- vapply(match(scores, places), with_label, 0, label = 0)
  p1 <- vapply(match(scores, places), with_label, 0, label = 1)
  list(p0 = p0, p1 = p1, log = p1 / (1 - p0 + p1), brier = p1 + (p0^2 - p1^2) / 2)
}
