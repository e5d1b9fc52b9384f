# The columns of an assessment, in base R. Each function takes a row for each outcome y (0 or 1)
# with its forecast p and its positive weight w, which is a number of rows if `counted`. It returns
# a list of columns, with NA where the data define none. If the rows come in independent units,
# `unit` numbers them, and all limits are the jackknife's; otherwise it is NULL.

with_limits <- function(name, estimate, margin) {
  values <- as.list(estimate + c(0, -margin, margin))
  stats::setNames(values, paste0(name, c("", "_lower", "_upper")))
}

normal_quantile <- function(alpha) stats::qnorm(alpha / 2, lower.tail = FALSE)

# The half-width of the jackknife's interval, from the estimates without each unit.
jackknife_margin <- function(estimate, without_each, alpha) {
  units <- length(without_each)
  if (units < 2 || !all(is.finite(c(estimate, without_each)))) return(NaN)
  error <- sqrt((units - 1) / units * sum((without_each - estimate)^2))
  stats::qt(alpha / 2, units - 1, lower.tail = FALSE) * error
}

sums_without_each <- function(values, unit) sum(total(values, unit)) - total(values, unit)

# The half-width of the interval for a weighted mean: Student's, or the jackknife's.
mean_margin <- function(values, w, unit, counted, alpha) {
  estimate <- average(values, w)
  if (!is.null(unit)) {
    without_each <- sums_without_each(w * values, unit) / sums_without_each(w, unit)
    return(jackknife_margin(estimate, without_each, alpha))
  }
  if (!counted || sum(w) < 2) return(NaN)
  error <- sqrt(average((values - estimate)^2, w) / (sum(w) - 1))
  stats::qt(alpha / 2, sum(w) - 1, lower.tail = FALSE) * error
}

two_of_each <- function(y, w, unit, counted) {
  if (is.null(unit)) return(counted && min(sum(w[y == 1]), sum(w[y == 0])) >= 2)
  min(length(unique(unit[y == 1])), length(unique(unit[y == 0]))) >= 2
}

within_0_and_1 <- function(columns) lapply(columns, function(value) min(max(value, 0), 1))

# Weights that are not counts play no part here, so each row has its own number of observations.
assess_counts <- function(y, p, observations, unit, ...) {
  list(
    n = sum(observations),
    n_units = length(unique(unit)),
    events = sum(observations[y == 1]),
    n_certain = sum(observations[p == 0 | p == 1])
  )
}

assess_sums <- function(y, p, w, unit, counted, alpha, ...) {
  terms <- w * (y - p) * (1 - 2 * p)
  variance <- if (is.null(unit)) sum(w * (1 - 2 * p)^2 * p * (1 - p)) else sum(total(terms, unit)^2)
  has_z <- counted && variance > 0 && length(unique(unit)) != 1
  margin <- mean_margin((y - p)^2, w, unit, counted, alpha)
  if (!two_of_each(y, w, unit, counted)) margin <- NaN
  c(
    within_0_and_1(with_limits("brier", average((y - p)^2, w), margin)),
    uncertainty = average((y - average(y, w))^2, w),
    spiegelhalter_z = if (has_z) sum(terms) / sqrt(variance) else NaN,
    cutoff_error = diff(range(0, cumsum(rowsum(w * (y - p), ranks(p))))) / sum(w)
  )
}

# Observed over expected, with limits on the log scale.
assess_ratio <- function(y, p, w, unit, counted, alpha, ...) {
  observed <- sum(w * y)
  expected <- sum(w * p)
  estimate <- log(observed / expected)
  if (is.null(unit)) {
    margin <- normal_quantile(alpha) * sqrt(sum(w * (y / observed - p / expected)^2))
  } else {
    without_each <- log(sums_without_each(w * y, unit) / sums_without_each(w * p, unit))
    margin <- jackknife_margin(estimate, without_each, alpha)
  }
  if (!two_of_each(y, w, unit, counted) || !isTRUE(margin > 5e-13)) margin <- NaN
  lapply(with_limits("observed_expected", estimate, margin), exp)
}

# The AUC and its difference from the baseline's, with DeLong's limits or the jackknife's.
assess_auc <- function(y, p, w, baseline, is_baseline, unit, counted, alpha, ...) {
  # The share of the other outcome that each row beats, or is beaten by; less the baseline's share.
  placements <- function(rows, of_difference) {
    one <- rows & y == 1
    zero <- rows & y == 0
    of <- function(p) {
      list(share_below(p[one], p[zero], w[zero]), 1 - share_below(p[zero], p[one], w[one]))
    }
    found <- if (of_difference) Map(`-`, of(p), of(baseline)) else of(p)
    list(ones = found[[1]], zeros = found[[2]], estimate = average(found[[1]], w[one]))
  }
  interval <- function(name, of_difference) {
    all <- placements(TRUE, of_difference)
    variance <- function(shares, w) average((shares - all$estimate)^2, w) / (sum(w) - 1)
    if (!two_of_each(y, w, unit, counted)) {
      margin <- NaN
    } else if (is.null(unit)) {
      error <- sqrt(variance(all$ones, w[y == 1]) + variance(all$zeros, w[y == 0]))
      margin <- normal_quantile(alpha) * error
    } else {
      without <- function(left_out) placements(unit != left_out, of_difference)$estimate
      margin <- jackknife_margin(all$estimate, vapply(unique(unit), without, 0), alpha)
    }
    with_limits(name, all$estimate, margin)
  }
  difference <- with_limits("auc_difference", 0, 0)
  if (!is_baseline) difference <- interval("auc_difference", TRUE)
  c(within_0_and_1(interval("auc", FALSE)), difference)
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

assess_glm <- function(y, p, w, unit, counted, alpha, most_refitted, ...) {
  inner <- p > 0 & p < 1
  rows <- data.frame(y, w, x = stats::qlogis(p))[inner, ]
  found <- regressions(rows)
  margins <- if (counted) normal_quantile(alpha) * found[, 2] else rep(NaN, 3)
  if (!is.null(unit) && any(inner)) {
    members <- split(seq_len(nrow(rows)), unit[inner])
    if (length(members) <= most_refitted) {
      without_each <- vapply(members, function(own) regressions(rows[-own, ])[, 1], numeric(3))
    } else {
      without_each <- after_one_step(rows, members, found[, 1])
    }
    margins <- vapply(1:3, function(i) jackknife_margin(found[i, 1], without_each[i, ], alpha), 0)
  }
  do.call(c, unname(Map(with_limits, rownames(found), found[, 1], margins)))
}

# A row for each coefficient: its estimate, and Wald's standard error.
regressions <- function(rows) {
  intercept <- slope <- joint_intercept <- c(NaN, NaN)
  exists <- estimates_exist(rows)
  if (exists[1]) intercept <- offset_fit(rows)
  if (exists[2]) {
    centre <- average(rows$x, rows$w)
    rows$x <- rows$x - centre
    fit <- slope_fit(rows)
    slope <- contrast(fit, c(0, 1))
    joint_intercept <- contrast(fit, c(1, -centre))
  }
  rbind(intercept, slope, joint_intercept)
}

estimates_exist <- function(rows) {
  has_slope <- overlap(rows$x[rows$y == 1], rows$x[rows$y == 0])
  c(length(unique(rows$y)) == 2, has_slope, has_slope)
}

# A column for each unit: the coefficients after one Newton step on the other units' rows.
after_one_step <- function(rows, members, estimates) {
  step <- function(design, log_odds) {
    if (anyNA(log_odds)) return(matrix(NaN, ncol(design), length(members)))
    scores <- design * rows$w * (rows$y - stats::plogis(log_odds))
    weighted <- design * sqrt(rows$w * stats::dlogis(log_odds))
    score <- colSums(scores)
    information <- crossprod(weighted)
    without <- function(own) {
      others <- information - crossprod(weighted[own, , drop = FALSE])
      if (!isTRUE(det(others) > 0)) return(NaN * score)
      solve(others, score - colSums(scores[own, , drop = FALSE]), tol = 0)
    }
    matrix(vapply(members, without, numeric(ncol(design))), ncol(design))
  }
  shift <- step(matrix(1, nrow(rows)), estimates[1] + rows$x)
  line <- step(cbind(rows$x, 1), estimates[2] * rows$x + estimates[3])
  found <- estimates + rbind(shift, line)
  # Only a unit that holds the lowest or the highest one or zero can take an estimate with it.
  ends <- unlist(lapply(split(rows$x, rows$y), range))
  for (i in which(vapply(members, function(own) any(rows$x[own] %in% ends), TRUE))) {
    found[!estimates_exist(rows[-members[[i]], ]), i] <- NaN
  }
  found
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

# glm never shortens a step, and can diverge from a flat line. So nlminb finds it a start. At very
# long odds it can run off even from there, and still say that it has converged.
slope_fit <- function(rows) {
  loss <- function(b) {
    log_chance <- function(sign) stats::plogis(sign * (b[1] + b[2] * rows$x), log.p = TRUE)
    -average(rows$y * log_chance(1) + (1 - rows$y) * log_chance(-1), rows$w)
  }
  start <- stats::nlminb(c(stats::qlogis(average(rows$y, rows$w)), 0), loss)
  fit <- logistic(y ~ x, rows, start$par)
  if (loss(stats::coef(fit)) > 1.001 * start$objective) stop("glm did not converge.")
  fit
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

assess_pairs <- function(y, p, w, baseline, is_baseline, unit, counted, alpha, ...) {
  difference <- (y - p)^2 - (y - baseline)^2
  margin <- if (is_baseline) 0 else mean_margin(difference, w, unit, counted, alpha)
  with_limits("brier_difference", average(difference, w), margin)
}
