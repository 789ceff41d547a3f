# Usage: Rscript peers.R pyears|lexpand FILE year|month
# Prints the seconds that counting took, and the total days and events, as JSON.
suppressMessages(library(data.table))
arguments <- commandArgs(trailingOnly = TRUE)
spells <- fread(arguments[2], nThread = 2)
starts <- seq(as.Date("2000-01-01"), as.Date("2025-01-01"), by = arguments[3])
ages <- c(seq(0, 85, 5), 200)

if (arguments[1] == "pyears") {
  suppressMessages(library(survival))
  seconds <- system.time({
    days <- as.numeric(spells$exit - spells$entry)
    age <- tcut(as.numeric(spells$entry - spells$born), ages * 365.25)
    period <- tcut(as.numeric(spells$entry), as.numeric(starts))
    cells <- pyears(Surv(days, status == "dead") ~ age + period + sex + region, spells, scale = 1)
  })
  totals <- c(sum(cells$pyears), sum(cells$event))
} else {
  suppressMessages(library(popEpi))
  spells[, `:=`(b = as.numeric(born) / 365.25, e = as.numeric(entry) / 365.25,
                x = as.numeric(exit) / 365.25, dead = as.integer(status == "dead"))]
  seconds <- system.time(
    cells <- lexpand(spells[, .(b, e, x, dead, sex, region)], birth = b, entry = e, exit = x,
                     status = dead, breaks = list(age = ages, per = as.numeric(starts) / 365.25),
                     aggre = list(age, per, sex, region))
  )
  totals <- c(sum(cells$pyrs) * 365.25, sum(cells$from0to1))
}
cat(sprintf('{"person-time": %f, "days": %.0f, "events": %.0f}\n',
            seconds[["elapsed"]], totals[1], totals[2]))
