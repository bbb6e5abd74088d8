// What the blend is made of: each expert's weight and its present opinion, above the map of day types.
import { bars, chart, colour, hourAxis, line, timeAxis } from "./charts.js";
import { dayTypesView } from "./daytypes.js";
import { card, chooser, h } from "./dom.js";
import { PRODUCTS } from "./format.js";

const TONES = 8; // in the style sheet

function weightChart(weights, tone, width) {
  const traces = Object.entries(weights).map(([name, shares]) =>
    bars(
      name,
      shares.map((_, hour) => hour),
      shares,
      colour(tone(name)),
      { hovertemplate: "%{y:.1%}" },
    ),
  );
  const yaxis = { tickformat: ".0%", range: [0, 1] };
  return [traces, { barmode: "stack", bargap: 0.12, showlegend: true, xaxis: hourAxis(width), yaxis }];
}

function opinionChart({ times, experts }, weights, tone, product, width) {
  const layout = { uirevision: product, showlegend: true };
  if (times.length === 1) {
    const traces = Object.entries(experts).map(([name, values]) => ({
      name,
      x: [name],
      y: values,
      mode: "markers",
      marker: { size: 14, color: colour(tone(name)) },
      hovertemplate: "%{y:,}",
    }));
    return [traces, { ...layout, xaxis: { type: "category", fixedrange: true, range: [-0.5, traces.length - 0.5] } }];
  }
  const traces = Object.entries(experts).map(([name, values]) =>
    line(name, times, values, tone(name), name in weights ? {} : { width: 1.2, dash: "3px,2px" }),
  );
  return [traces, { ...layout, xaxis: timeAxis(width) }];
}

/** `show` takes the models document. */
export function modelsView() {
  let data;
  const product = chooser("Blend", draw);
  const [shares, opinions, dayTypes] = [chart("Weights by hour"), chart("The experts' forecasts"), dayTypesView()];

  function draw() {
    product.offer(Object.entries(PRODUCTS).filter(([name]) => data.weights[name]));
    const name = product.value,
      weights = data.weights[name] ?? {},
      said = data.opinions[name];
    const names = [...new Set([...Object.keys(weights), ...Object.keys(said?.experts ?? {})])];
    const tone = (expert) => `series-${names.indexOf(expert) % TONES}`;
    const untrained = "No expert is trained yet; a simple forecast stands in until there is enough history.";
    element.hidden = false;
    shares.draw(Object.keys(weights).length ? (width) => weightChart(weights, tone, width) : untrained);
    opinions.draw(
      Object.keys(said?.experts ?? {}).length ? (width) => opinionChart(said, weights, tone, name, width) : untrained,
    );
    dayTypes.show(data.day_types);
  }

  const element = h(
    "div.view.models",
    { hidden: true },
    h("div.toolbar", product.element),
    h(
      "div.row",
      card("", "The blend's weights, by hour of the day", null, shares.element),
      card("", "What each expert says", h("span.note", "Dashed: not in the blend"), opinions.element),
    ),
    dayTypes.element,
  );
  return { element, show: (next) => ((data = next), draw()) };
}
