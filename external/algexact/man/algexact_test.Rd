\name{algexact_test}
\alias{algexact_test}
\title{Exact Test of a Log-Linear Model}
\description{
  Tests the fit of a hierarchical log-linear model, given the margins that it fixes.
}
\usage{
algexact_test(x, model = NULL, ..., statistic = NULL, strategy = "exact",
              structural_zeros = NULL, seed = 1)
}
\arguments{
  \item{x}{A table, array or matrix of counts. Or a data frame: a row for each cell, with the
    counts in \code{Freq} or in the column on the left of the formula, or else a row for each
    person. Axes without names are \code{Var1}, \code{Var2} and so on.}
  \item{model}{A formula such as \code{~ a*b + c} or \code{~ .^2}, or a list of margins as for
    \code{\link[stats]{loglin}}. By default all variables are independent. The table is summed
    over the variables that the model does not name.}
  \item{...}{Further options of \command{algexact table}, such as \code{method = "direct"} or
    \code{n_resamples = 1e5}.}
  \item{statistic}{\code{"probability"} (the default if exact), \code{"g2"} (the default if
    asymptotic), \code{"x2"}, \code{"freeman_tukey"}, \code{"cressie_read"} or \code{"neyman"}.}
  \item{strategy}{\code{"exact"} or \code{"asymptotic"}.}
  \item{structural_zeros}{A logical array like the table, \code{TRUE} in the cells that cannot
    hold a count.}
  \item{seed}{The seed of a Monte Carlo p-value. \code{set.seed} has no effect on it.}
}
\value{
  A data frame of one row: \code{model_name}, \code{statistic_name}, \code{statistic},
  \code{pvalue} and more. Its attribute \code{"result"} is the whole result as a list; that of
  an asymptotic test has the fitted counts, \code{expected}, with the table's dimnames.
}
\examples{
if (!inherits(try(algexact_command(), silent = TRUE), "try-error")) {
  algexact_test(UCBAdmissions, ~ Admit*Dept + Gender*Dept, strategy = "asymptotic")
}
}
