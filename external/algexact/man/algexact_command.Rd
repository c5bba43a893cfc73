\name{algexact_command}
\alias{algexact_command}
\title{Find the algexact Command}
\description{
  Returns the path of the command that the other functions run. It is the option
  \code{algexact.command} if that is set, else the environment variable
  \env{ALGEXACT_COMMAND}, else \command{algexact} on the \env{PATH}.
}
\usage{
algexact_command()
}
\value{
  A path. If there is no such command, an error of class \code{"algexact_error"}, as for
  every fault that this package or the command finds.
}
\examples{
tryCatch(algexact_command(), algexact_error = conditionMessage)
}
