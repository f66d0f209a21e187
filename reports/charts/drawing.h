/* Lays a chart out on a canvas. */
#pragma once

#include "reports/charts/canvas.h"

double fl_chart_height(const fl_chart *chart, double width);

/* `frame` must have the height that fl_chart_height gives for its width. */
void fl_chart_draw(const fl_chart *chart, fl_canvas *canvas, fl_box frame);
