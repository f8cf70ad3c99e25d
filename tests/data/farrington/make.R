# Simulates counts with outbreaks, and records what the surveillance package makes of them.
# Run `Rscript make.R` in this folder. Made with R 4.2.2 and surveillance 1.20.3.
suppressMessages(library(surveillance))
set.seed(5)

simulate <- function(periods, year, level, wave, trend, dispersion) {
  t <- seq_len(periods) / year
  mean <- level * exp(wave * sin(2 * pi * t) + trend * t)
  counts <- rnbinom(periods, size = mean / (dispersion - 1), mu = mean)
  counts + rpois(periods, (runif(periods) < 0.06) * 4 * sqrt(dispersion * mean))
}

judge <- function(name, counts, year, judged, ...) {
  range <- (length(counts) - judged + 1):length(counts)
  control <- modifyList(list(
    range = range, b = 5, w = 3, noPeriods = 10, pastWeeksNotIncluded = 26, reweight = TRUE,
    weightsThreshold = 2.58, trend = TRUE, pThresholdTrend = 1, thresholdMethod = "nbPlugin",
    alpha = 0.01, limit54 = c(5, 4), glmWarnings = FALSE), list(...))
  fit <- suppressWarnings(farringtonFlexible(sts(counts, frequency = year), control = control))
  rows <- data.frame(series = name, value = counts, alarm = NA, p_value = NA)
  rows$alarm[range] <- as.integer(alarms(fit) %in% TRUE)
  rows$p_value[range] <- signif(c(fit@control$pvalue), 7)
  rows
}

shapes <- expand.grid(level = c(0.3, 4, 60), wave = c(0, 1), dispersion = c(1.01, 3))
weekly <- lapply(seq_len(nrow(shapes)), function(i) with(shapes[i, ], {
  counts <- simulate(344, 52, level, wave, c(0, 0.15, -0.1, 0.05)[i %% 4 + 1], dispersion)
  if (i %% 5 == 0) counts[sample(230, 12)] <- NA
  judge(sprintf("weekly %02d", i), counts, 52, 80)
}))
others <- list(
  judge("windows only", simulate(240, 52, 20, 1, 0, 2), 52, 80, b = 3, noPeriods = 1),
  judge("no trend", simulate(240, 52, 20, 1, 0, 2), 52, 80, b = 3, w = 2, trend = FALSE,
        pastWeeksNotIncluded = 4, alpha = 0.05),
  judge("monthly", simulate(142, 12, 30, 0.5, 0.05, 2), 12, 80, w = 1, pastWeeksNotIncluded = 6))
write.csv(do.call(rbind, c(weekly, others)), "results.csv", row.names = FALSE, quote = FALSE, na = "")
