# Usage: Rscript farrington.R COUNTS.csv WEEKS_JUDGED
# Prints the seconds that fitting took, and each series' alarms, as JSON.
suppressMessages(library(surveillance))
arguments <- commandArgs(trailingOnly = TRUE)
weeks <- read.csv(arguments[1])
series <- sts(as.matrix(weeks[-1]), epoch = as.Date(weeks[[1]]), frequency = 52)
settings <- list(range = tail(seq_len(nrow(weeks)), as.integer(arguments[2])),
                 b = 5, w = 3, noPeriods = 10, pastWeeksNotIncluded = 26, weightsThreshold = 2.58,
                 pThresholdTrend = 1, thresholdMethod = "nbPlugin", limit54 = c(5, 4), alpha = 0.01)
seconds <- system.time(judged <- suppressWarnings(farringtonFlexible(series, settings)))
cat(sprintf('{"seconds": %f, "alarms": [%s]}\n',
            seconds[["elapsed"]], paste(as.integer(alarms(judged) %in% TRUE), collapse = ",")))
