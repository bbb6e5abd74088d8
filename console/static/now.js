// A region as it stands: load against its forecasts, prices, weather, the outlook and the alerts.
import { alertBanner, alertList, episodes } from "./alerts.js";
import { address } from "./api.js";
import { band, bandLabel, between, chart, colour, line, shade, timeAxis, upright } from "./charts.js";
import { badge, card, chooser, fill, h, tile } from "./dom.js";
import {
  addDays,
  dateOf,
  day,
  decimals,
  FLAGS,
  fullMoment,
  hourOf,
  moment,
  number,
  PRODUCTS,
  wall,
  weekday,
} from "./format.js";

const SPANS = [
  [1, "1 day"],
  [3, "3 days"],
  [7, "7 days"],
  [30, "30 days"],
];
const WEATHER = {
  temperature: ["Temp.", "Temperature", " °C"],
  humidity: ["Humidity", "Humidity", "%"],
  dew_point: ["Dew", "Dew point", " °C"],
  wind_speed: ["Wind", "Wind speed", " m/s"],
  solar_radiation: ["Sun", "Solar radiation", " W/m²"],
};

const has = (values) => Boolean(values?.some((value) => value != null));
const highest = (values) => values.indexOf(Math.max(...values));

function figures({ summary, forecasts, history, peak_limit: limit }) {
  const { "hour-ahead": next, price } = forecasts;
  const expected = history.forecasts["day-ahead"]?.values[history.times.indexOf(summary.last_reading_time)];
  const miss = number(Math.abs(summary.last_load - expected), decimals(Math.abs(summary.last_load)));
  const gap = expected == null ? "" : ` · ${miss} ${summary.last_load < expected ? "below" : "above"} day ahead`;
  const top = price && highest(price.values);
  return [
    summary.clock && [
      tile("Last reading", number(summary.last_load), "MW", hourOf(summary.last_reading_time ?? "") + gap),
      next &&
        tile(
          "Next hour",
          number(next.values[0]),
          "MW",
          `${hourOf(next.start)} · ${number(next.quantiles["0.05"][0])} to ${number(next.quantiles["0.95"][0])}`,
        ),
      tile(
        "Next peak",
        number(summary.next_peak),
        "MW",
        moment(summary.next_peak_time),
        limit != null && summary.next_peak > limit ? "critical" : "",
      ),
      summary.mape == null
        ? tile("Error, 7 days", number(summary.mae), "MW", "day ahead, mean absolute")
        : tile("Error, 7 days", number(summary.mape, 2), "%", `day ahead · ${number(summary.mae)} MW`),
    ],
    price && tile("Highest price", number(price.values[top]), "", moment(price.times[top])),
    price && !summary.clock && tile("Price error, 7 days", number(summary.price_mae), "", "mean absolute"),
  ];
}

/** A standing forecast, with its two bands. */
function fan(name, { times, values, quantiles }, tone, legend = true) {
  return [
    band("5–95%", times, quantiles["0.05"], quantiles["0.95"], tone, 0.18, { showlegend: legend, legendrank: 1001 }),
    band("25–75%", times, quantiles["0.25"], quantiles["0.75"], tone, 0.25, { showlegend: false }),
    bandLabel(times, quantiles["0.05"], quantiles["0.95"]),
    line(name, times, values, tone, { width: 2.5 }),
  ];
}

/** What was forecast for the hours before `end`, with its band. */
function past(name, history, product, end, tone) {
  const cut = between(history.times, "", end),
    kept = history.forecasts[product];
  return has(cut(kept?.values))
    ? [
        band(name, cut(history.times), cut(kept.low), cut(kept.high), tone, 0.11, {
          showlegend: false,
          legendgroup: name,
        }),
        line(name, cut(history.times), cut(kept.values), tone, { width: 1.3, dash: "3px,2px" }, { legendgroup: name }),
      ]
    : [];
}

function loadChart({ summary, history, forecasts, peak_limit: limit }, alerts, days, width) {
  const { times, series } = history,
    ahead = forecasts["day-ahead"];
  const tone = ahead.flags.includes("overridden") ? "override" : "load";
  // The hours of an outage are not learned from, but they did happen.
  const near = (load, at) => Math.abs(load - history.forecasts["day-ahead"]?.values[at]) < 0.7 * Math.abs(load);
  const untrusted = series.load.map((load, at) => (series.trusted[at] || times[at] >= summary.clock ? null : load));
  const suspect = untrusted.map((load, at) => (near(load, at) ? null : load));
  const believed = series.load.map((load, at) => (suspect[at] == null ? load : null));
  const hourly = history.forecasts["hour-ahead"]?.values;
  // A reading that is far off may be a thousand times too high, so it is marked on the floor and leaves the scale alone.
  const floor = Math.min(...ahead.quantiles["0.05"], ...believed.filter((load) => load != null));
  const traces = [
    ...past("Day ahead", history, "day-ahead", ahead.start, "load"),
    has(hourly) &&
      line("Hour ahead", times, hourly, "hourly", { width: 1.2 }, { visible: width > 600 || "legendonly" }),
    ...fan(tone === "load" ? "Forecast" : "Overridden", ahead, tone),
    line("Actual", times, believed, "ink", { width: 2.2 }, { legendrank: 1 }),
    has(untrusted) &&
      line(
        "Not trusted",
        times,
        untrusted.map((load, at) => (suspect[at] == null ? load : floor)),
        "critical",
        {},
        {
          mode: "markers",
          marker: { symbol: "x", color: colour("critical") },
          customdata: untrusted,
          hovertemplate: "%{customdata:,}",
        },
      ),
  ];
  const range = [wall(times[0]), wall(ahead.times.at(-1))];
  const shapes = alerts
    .filter((alert) => alert.kind === "load-deviation" && (alert.end ?? summary.clock) > times[0])
    .map((alert) => shade(alert.time, alert.end ?? summary.clock, alert.severity, 0.13));
  const annotations = [
    {
      x: wall(summary.next_peak_time),
      y: summary.next_peak,
      text: `<b>${number(summary.next_peak)}</b>`,
      ax: -26,
      ay: -16,
      arrowhead: 6,
      arrowwidth: 1,
      arrowcolor: colour("ink"),
      font: { color: colour("ink") },
    },
  ];
  if (limit != null && limit < 1.15 * Math.max(...ahead.quantiles["0.95"])) {
    const style = { color: colour("critical"), width: 1, dash: "dash" };
    shapes.push({ type: "line", xref: "paper", x0: 0, x1: 1, y0: limit, y1: limit, line: style });
    const label = { text: `Limit ${number(limit)}`, font: { color: style.color }, showarrow: false, yanchor: "bottom" };
    annotations.push({ ...label, xref: "paper", x: 0, y: limit });
  }
  shapes.push(upright(summary.clock));
  return [traces.filter(Boolean), { xaxis: timeAxis(width, { range, uirevision: days }), shapes, annotations }];
}

function priceChart({ history, forecasts: { price } }, days, width) {
  const traces = [
    ...past("Day ahead", history, "price", price.start, "price"),
    ...fan("Forecast", price, "price", false),
    line("Actual", history.times, history.series.price ?? [], "ink", { width: 1.6 }, { legendrank: 1 }),
  ];
  const range = [wall(history.times[0] ?? price.start), wall(price.times.at(-1))];
  return [traces, { xaxis: timeAxis(width, { range, uirevision: days }), shapes: [upright(price.start)] }];
}

function weatherChart({ summary: { clock }, history: { times, series } }, variable, days, width) {
  const [, name, unit] = WEATHER[variable];
  const [before, after] = [between(times, "", `${wall(clock)}~`), between(times, clock, addDays(clock, 2))];
  const traces = [
    line(name, before(times), before(series[variable]), "weather"),
    line("Forecast", after(times), after(series[variable]), "weather", { dash: "3px,2px" }),
  ];
  const xaxis = timeAxis(width, { uirevision: days });
  return [traces, { xaxis, yaxis: { ticksuffix: unit }, shapes: [upright(clock)], showlegend: true }];
}

function outlookChart(outlook, width) {
  const tone = outlook.flags.includes("overridden") ? "override" : "load";
  const xaxis = timeAxis(width, { range: [wall(outlook.start), wall(outlook.times.at(-1))] });
  return [fan("Outlook", outlook, tone), { xaxis, showlegend: false }];
}

function dailyPeaks({ times, values }) {
  const peaks = new Map();
  times.forEach((time, at) => peaks.set(dateOf(time), Math.max(peaks.get(dateOf(time)) ?? -Infinity, values[at])));
  const top = Math.max(...values);
  return [...peaks].map(([date, peak]) =>
    h(
      `li.${peak === top ? "top" : ""}`,
      { title: `Peak of ${day(date)}` },
      h("span.note", `${weekday(date)} ${Number(date.slice(8))}`),
      number(peak),
    ),
  );
}

export function nowView(region, follow) {
  let data;
  const span = chooser("History shown", () => feed.refresh(), innerWidth < 700 ? 1 : 3, SPANS);
  const variable = chooser("Weather variable", draw);
  const [status, banners, tiles, alertBox, peaks, issued] = [
    h("div.status"),
    h("div.banners"),
    h("div.tiles"),
    h("div.scroll", { tabindex: 0 }),
    h("ul.peaks"),
    h("span.note"),
  ];
  const [load, price, weather, outlook] = ["Load", "Price", "Weather", "Outlook"].map((name) => chart(`${name} chart`));
  const cards = {
    load: card("load", "Load, MW", null, load.element),
    alerts: card("alert-log", "Alerts", null, alertBox),
    outlook: card("outlook", "Outlook and peaks, MW", issued, peaks, outlook.element),
    price: card("price", "Price", null, price.element),
    weather: card("weather", "Weather", variable.element, weather.element),
  };
  const element = h(
    "div.view.now",
    { hidden: true },
    h("div.toolbar", status, span.element),
    banners,
    tiles,
    h("div.row.lead", cards.load, cards.alerts),
    h("div.row", cards.outlook, cards.price, cards.weather),
  );

  function draw() {
    const { summary, forecasts, history } = data,
      alerts = episodes(summary.open_alerts, data.alerts);
    const variables = Object.keys(WEATHER).filter((name) => has(history.series[name]));
    const files = Object.keys(PRODUCTS)
      .filter((product) => forecasts[product])
      .map((product) =>
        h("a", { href: address("forecast.csv", { region, product }), download: true }, PRODUCTS[product]),
      );
    variable.offer(variables.map((name) => [name, WEATHER[name][0]]));
    fill(
      status,
      summary.clock && h("strong.clock", { title: "The end of the newest closed hour" }, fullMoment(summary.clock)),
      h("span.note", summary.timezone),
      summary.flags.map((flag) => badge(flag, flag, FLAGS[flag])),
      files.length > 0 && h("span.files", h("span.note", "CSV"), files),
    );
    fill(banners, alerts.filter((alert) => !alert.end).map(alertBanner));
    fill(tiles, figures(data));
    fill(alertBox, alertList(alerts));
    fill(issued, forecasts.outlook && `issued ${moment(forecasts.outlook.issued_at)}`);
    fill(peaks, forecasts.outlook && dailyPeaks(forecasts.outlook));

    // A region with prices and no meter gets its prices in the large place.
    const priceOnly = Boolean(forecasts.price && !summary.clock);
    const first = priceOnly ? cards.alerts : cards.weather;
    if (cards.price.nextSibling !== first) first.before(cards.price);
    cards.load.hidden = priceOnly;
    cards.outlook.hidden = !summary.clock;
    cards.price.hidden = !forecasts.price;
    cards.weather.hidden = !variables.length;
    element.hidden = false;
    load.draw(
      forecasts["day-ahead"]
        ? (width) => loadChart(data, alerts, span.value, width)
        : "The first forecast comes when the first metered hour closes.",
    );
    outlook.draw(
      forecasts.outlook ? (width) => outlookChart(data.forecasts.outlook, width) : "The outlook comes at midnight.",
    );
    price.draw(forecasts.price ? (width) => priceChart(data, span.value, width) : "");
    weather.draw(variables.length ? (width) => weatherChart(data, variable.value, span.value, width) : "");
  }

  const feed = follow(
    () => address("region", { region, days: span.value }),
    2,
    (next) => ((data = next), draw()),
  );
  return element;
}
