# R objects that stand for a fit. They need nothing but R itself.
# Each carries a `note`: the fit's saved state as text, from which Python can restore it.

as_stepfun <- function(knots, values, note) {
  steps <- stats::stepfun(knots, values, right = FALSE)
  environment(steps)$binisoreg <- note
  steps
}

as_approxfun <- function(knots, values, note) {
  method <- if (length(knots) > 1) "linear" else "constant"
  curve <- stats::approxfun(knots, values, method, rule = 2, ties = "ordered")
  environment(curve)$binisoreg <- note
  curve
}

# `source` is the text of a function, which is what R shows of it.
as_equation <- function(source, note) {
  eval(str2lang(source), list2env(list(binisoreg = note), parent = asNamespace("stats")))
}

# `extras` is what isoreg() has no place for: the direction, the weights and the trials.
as_isoreg <- function(x, y, fitted, extras, note) {
  ordered <- !is.unsorted(x, strictly = TRUE)
  rows <- order(x, -y)
  yf <- fitted[rows]
  parts <- list(
    x = x, y = y, yf = yf, yc = c(0, cumsum(y[rows])),
    iKnots = c(which(yf[-1] != yf[-length(yf)]), length(yf)),
    isOrd = ordered, ord = if (!ordered) rows, call = quote(binisoreg::isotonic(y, x = x))
  )
  structure(c(parts, extras, binisoreg = note), class = "isoreg")
}

as_column <- function(column) {
  values <- column$values
  if (is.double(values)) values[is.nan(values)] <- NA
  switch(column$type,
    integer = as.integer(values),
    logical = as.logical(values),
    factor = factor(column$levels[values], unique(column$levels), ordered = TRUE),
    time = .POSIXct(values, column$zone),
    duration = as.difftime(values, units = "secs"),
    values
  )
}

as_data_frame <- function(columns, note) {
  structure(list2DF(lapply(columns, as_column)), binisoreg = note)
}

# The bytes that saveRDS() would compress and write. rpy2 copies integers faster than raw bytes.
serialized <- function(builder, arguments) {
  as.integer(serialize(do.call(home[[builder]], arguments), NULL))
}

read_rds <- function(path) readRDS(path)

# What an object is, its note, and the numbers of an isoreg. Python decides whether they make sense.
parts_of <- function(object, wanted) {
  if (inherits(object, "isoreg") && is.list(object)) {
    is_plain <- function(part) (is.numeric(part) || is.logical(part)) && length(part) > 0
    numbers <- lapply(Filter(is_plain, unclass(object)[wanted]), as.double)
    note <- unclass(object)[["binisoreg"]]
  } else {
    numbers <- NULL
    note <- if (is.function(object)) environment(object)$binisoreg else attr(object, "binisoreg")
  }
  list(class = class(object)[1], numbers = numbers, note = if (is.character(note)) note[1])
}

# Whether a function or a data frame still holds what `builder` would put in it.
is_unedited <- function(object, builder, arguments) {
  content <- function(object) {
    if (!is.function(object)) return(lapply(object, identity))
    if (builder == "as_equation") return(deparse(object, control = "digits17"))
    mget(c("x", "y", "yleft", "yright", "f"), environment(object), ifnotfound = list(NULL))
  }
  identical(content(object), content(do.call(home[[builder]], arguments)))
}
