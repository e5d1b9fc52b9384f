# The columns of an assessment, in base R. Each function takes a row for each outcome y (0 or 1)
# with its forecast p and its positive weight w, which is a number of rows if `counted`. It returns
# a list of columns, with NA where the data define none.

with_limits <- function(name, estimate, margin) {
  values <- as.list(estimate + c(0, -margin, margin))
  stats::setNames(values, paste0(name, c("", "_lower", "_upper")))
}

# Weights that are not counts play no part here, so each row has its own number of observations.
assess_counts <- function(y, p, observations, ...) {
  list(
    n = sum(observations),
    events = sum(observations[y == 1]),
    n_certain = sum(observations[p == 0 | p == 1])
  )
}

assess_sums <- function(y, p, w, counted, ...) {
  variance <- sum(w * (1 - 2 * p)^2 * p * (1 - p))
  z <- if (counted && variance > 0) sum(w * (y - p) * (1 - 2 * p)) / sqrt(variance) else NaN
  list(
    brier = average((y - p)^2, w),
    uncertainty = average((y - average(y, w))^2, w),
    spiegelhalter_z = z,
    cutoff_error = diff(range(0, cumsum(rowsum(w * (y - p), ranks(p))))) / sum(w)
  )
}

# Observed over expected, with limits on the log scale; and the AUC, with DeLong's.
assess_ratios <- function(y, p, w, counted, alpha, ...) {
  one <- y == 1
  events <- sum(w[one])
  others <- sum(w[!one])
  z <- if (counted && min(events, others) >= 2) stats::qnorm(alpha / 2, lower.tail = FALSE) else NaN
  error <- sqrt(sum(w * (y / events - p / sum(w * p))^2))
  ratio <- with_limits("observed_expected", log(events / sum(w * p)), z * error)
  of_ones <- share_below(p[one], p[!one], w[!one])
  of_zeros <- 1 - share_below(p[!one], p[one], w[one])
  auc <- average(of_ones, w[one])
  variance <- average((of_ones - auc)^2, w[one]) / (events - 1) +
    average((of_zeros - auc)^2, w[!one]) / (others - 1)
  area <- with_limits("auc", auc, z * sqrt(variance))
  c(lapply(ratio, exp), lapply(area, function(end) min(max(end, 0), 1)))
}

# For each of `values`, the weighted share of `others` that are below it. A tie counts one half.
share_below <- function(values, others, w) {
  up_to <- c(0, cumsum(w[order(others)])) / sum(w)
  below <- up_to[findInterval(values, sort(others), left.open = TRUE) + 1]
  not_above <- up_to[findInterval(values, sort(others)) + 1]
  (below + not_above) / 2
}

split_brier <- function(y, p, w, fitted) {
  best <- average((y - fitted)^2, w)
  list(
    miscalibration = average((y - p)^2, w) - best,
    discrimination = average((y - average(y, w))^2, w) - best
  )
}

assess_isoreg <- function(y, p, w, ...) split_brier(y, p, w, by_isoreg(y, w, p, 1, w))

assess_hull <- function(y, p, w, ...) split_brier(y, p, w, pooled(y, w, ranks(p), hull_slopes))

assess_lowess <- function(y, p, w, ...) {
  origin <- if (diff(range(p)) < 1e-6 * min(p)) min(p) else 0 # lest lowess lose digits
  smooth <- stats::lowess(rep(p - origin, w), rep(y, w), iter = 0)
  list(ici = mean(abs(smooth$x + origin - smooth$y)))
}

assess_glm <- function(y, p, w, counted, alpha, ...) {
  rows <- data.frame(y, w, x = stats::qlogis(p))[p > 0 & p < 1, ]
  ones <- rows$x[rows$y == 1]
  zeros <- rows$x[rows$y == 0]
  intercept <- slope <- joint <- c(NaN, NaN) # each an estimate and its standard error
  if (length(ones) && length(zeros)) {
    intercept <- offset_fit(rows)
    if (overlap(ones, zeros)) {
      centre <- average(rows$x, rows$w)
      rows$x <- rows$x - centre
      fit <- logistic(y ~ x, rows, c(stats::qlogis(average(rows$y, rows$w)), 0))
      slope <- contrast(fit, c(0, 1))
      joint <- contrast(fit, c(1, -centre))
    }
  }
  z <- if (counted) stats::qnorm(alpha / 2, lower.tail = FALSE) else NaN
  c(
    with_limits("intercept", intercept[1], z * intercept[2]),
    with_limits("slope", slope[1], z * slope[2]),
    with_limits("joint_intercept", joint[1], z * joint[2])
  )
}

# Whether no threshold separates the ones from the zeros, so that a logistic slope is finite.
overlap <- function(ones, zeros) {
  length(ones) > 0 && length(zeros) > 0 && min(ones) < max(zeros) && min(zeros) < max(ones)
}

# From its own start, glm diverges on overconfident forecasts, so the score equation is solved
# first. That root stands where the odds are so long that glm loses digits, or caps them.
offset_fit <- function(rows) {
  sign <- 2 * rows$y - 1
  score <- function(shift) sum(rows$w * sign * stats::plogis(-sign * (rows$x + shift)))
  root <- stats::uniroot(score, c(-1, 1), extendInt = "downX", tol = 1e-12)$root
  if (max(abs(rows$x + root)) < 15) return(contrast(logistic(y ~ offset(x), rows, root), 1))
  c(root, 1 / sqrt(sum(rows$w * stats::dlogis(rows$x + root))))
}

# glm takes its standard errors from the step before the last, so it is run again from its answer.
logistic <- function(formula, rows, start) {
  environment(formula) <- asNamespace("stats") # where offset() is
  for (pass in 1:2) {
    fit <- stats::glm(
      formula, stats::binomial(), rows, weights = w, start = start, epsilon = 1e-12, maxit = 100
    )
    start <- stats::coef(fit)
  }
  if (!fit$converged) stop("glm did not converge.")
  fit
}

contrast <- function(fit, of) c(sum(of * stats::coef(fit)), sqrt(of %*% stats::vcov(fit) %*% of))

assess_pairs <- function(y, p, w, baseline, is_baseline, counted, alpha, ...) {
  difference <- (y - p)^2 - (y - baseline)^2
  estimate <- average(difference, w)
  n <- sum(w)
  margin <- if (is_baseline) 0 else NaN
  if (counted && n > 1) {
    error <- sqrt(average((difference - estimate)^2, w) / (n - 1))
    margin <- stats::qt(alpha / 2, n - 1, lower.tail = FALSE) * error
  }
  with_limits("brier_difference", estimate, margin)
}
