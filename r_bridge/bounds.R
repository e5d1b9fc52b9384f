# The bound for fixed cells, as docs/proof.md states it, and the fit in two stages.

# Unlike the package, this computes an exact limit at every point of its grid.
cells_bound <- function(ones, sizes, values, delta) {
  m <- sum(sizes)
  others <- length(sizes) - 1
  q <- stats::qchisq(0.9 * delta, sum(sizes > 0), lower.tail = FALSE)
  agrawal <- function(x) -x + others * log(exp(1) * x / others) - log(0.1 * delta)
  rho <- 0
  if (others > 0) {
    rho <- stats::uniroot(agrawal, c(others, others + 1), extendInt = "downX", tol = 1e-9)$root / m
  }

  z <- c(seq(0, 1, by = 0.004), 1.004^(1:1100))
  z <- c(z[z < sqrt(q)], sqrt(q))
  tails <- stats::pnorm(-z[-1], log.p = TRUE)
  errors <- sapply(seq_along(sizes), function(j) {
    zeros <- sizes[j] - ones[j]
    # A shape of 0 puts all the mass at 0 or 1, which is the limit that is wanted.
    lower <- stats::qbeta(tails, ones[j], zeros + 1, log.p = TRUE)
    upper <- stats::qbeta(tails, ones[j] + 1, zeros, lower.tail = FALSE, log.p = TRUE)
    pmax(values[j] - lower, upper - values[j])
  })
  errors <- t(matrix(errors, ncol = length(sizes)))
  squares <- matrix(z[-length(z)]^2, nrow(errors), ncol(errors), byrow = TRUE)

  at_nu <- function(log_excess) {
    nu <- max(errors) * (1 + exp(log_excess))
    terms <- -sizes / m * log1p(-errors / nu)
    at_lambda <- function(log_lambda) {
      net <- terms - exp(log_lambda) * squares
      exp(log_lambda) * q + sum(net[cbind(seq_len(nrow(net)), max.col(net, "first"))])
    }
    -nu * expm1(-rho - stats::optimize(at_lambda, c(-45, 5), tol = 1e-3)$objective)
  }
  min(1, stats::optimize(at_nu, c(-12, 12), tol = 0.05)$objective)
}

by_pooled_cells <- function(y, w, x, inner, sign) {
  by_pava(y, w, findInterval(x, inner, left.open = TRUE), sign)
}
