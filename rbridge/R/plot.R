#' Plot a result
#'
#' The figure fills the current figure region of any graphics device.
#'
#' @param x A fit, posterior, bootstrap, profile, forecast or [moments()].
#' @param which `"main"`; `"diagnostics"` for a fit's residuals or a posterior's chains; or
#'   `"probabilities"` for a declustering. Space-time ETAS also has `"clusters"`, `"regimes"` and
#'   `"spatial_residuals"`, and a forecast with places has `"map"`.
#'   A fit with such parts has `"frailties"`, `"smooths"` and `"sojourns"`.
#' @param ... `main`, a title. Also such as `group`, `mark` or `kind = "filtered"` for a fit. For
#'   its residuals, `by_date = TRUE` puts the events' own times in place of rescaled time.
#' @return `x`, invisibly.
#' @examplesIf mmppstat_available()
#' fit <- fit_mmpp(date ~ 1, mmppstat_data("coal"), window = c(1851, 1963))
#' plot(fit, "diagnostics")
#' plot(fit, "diagnostics", by_date = TRUE)
#' @export
plot.mmppstat_object <- function(x, which = c("main", "diagnostics", "probabilities"), ...) {
  which <- match.arg(which[1], c("main", "diagnostics", "probabilities", "clusters", "regimes",
                                 "frailties", "smooths", "sojourns", "spatial_residuals", "map"))
  paint(x, "draw", plot = if (which == "main") "plot" else paste0("plot_", which), ...)
  invisible(x)
}

paint <- function(.target, .name, ...) {
  earlier <- graphics::par(mar = c(0, 0, 0, 0))
  on.exit(graphics::par(earlier))
  graphics::plot.new()
  figure <- invoke(.target, .name, inches = graphics::par("pin"), ...)
  graphics::plot.window(c(0, figure$size[1]), c(0, figure$size[2]), xaxs = "i", yaxs = "i")
  grDevices::dev.hold()
  on.exit(grDevices::dev.flush(), add = TRUE)
  for (step in figure$steps) {
    do.call(graphics::clip, as.list(step$clip))
    paint_step(step, figure$scale)
  }
}

paint_step <- function(step, scale) {
  colour <- if (is.null(step$colour)) NA else step$colour
  # R's unit of line width is 1/96 inch, and the figure's is the point.
  lwd <- max(step$width * scale * 96 / 72, 0.01)
  switch(step$kind,
    line = graphics::lines(step$points, col = colour, lwd = lwd, lty = 1 + step$dashed, lend = 1),
    polygon = graphics::polygon(step$points, col = step$fill, border = colour, lwd = lwd),
    glyph = graphics::polypath(step$points, col = step$fill, border = step$fill, lwd = 0.2),
    image = graphics::rasterImage(
      step$pixels / 255, step$box[1], step$box[2], step$box[3], step$box[4], interpolate = FALSE
    ),
    text = graphics::text(
      step$at[1], step$at[2], step$text, adj = c(step$side, 0), srt = step$angle, col = colour,
      cex = step$size * scale / graphics::par("ps") / graphics::par("cex")
    )
  )
}
