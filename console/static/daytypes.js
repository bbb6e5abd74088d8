// The map of day types: like days lie side by side, each cluster with its mean profile.
import { chart, colour, hourAxis } from "./charts.js";
import { badge, card, empty, fill, h, table } from "./dom.js";
import { day, fullDay, number, plural, weekday } from "./format.js";

const LISTED_DAYS = 24;

function sparkline(profile, low, high) {
  const points = profile.map((load, hour) => `${hour},${(10 * (high - load)) / (high - low || 1)}`).join(" ");
  return h(
    "svg",
    { viewBox: "0 -0.5 23 11", preserveAspectRatio: "none", "aria-hidden": "true" },
    h("polyline", { points }),
  );
}

function cells(clusters, chosen, choose) {
  const loads = clusters.flatMap((cluster) => cluster.profile),
    [low, high] = [Math.min(...loads), Math.max(...loads)];
  return clusters
    .toSorted((a, b) => a.row - b.row || a.column - b.column)
    .map((cluster) => {
      const label = `Day type ${cluster.number}, ${plural(cluster.days.length, "day")}`;
      return h(
        "button",
        {
          type: "button",
          title: label,
          "aria-label": label,
          "aria-pressed": String(cluster.number === chosen),
          style: `--share:${Math.round(5 + (55 * cluster.number) / clusters.length)}%`, // numbers rise with energy
          onclick: () => choose(cluster.number),
        },
        h("span", String(cluster.number)),
        cluster.days.length > 0 && sparkline(cluster.profile, low, high),
      );
    });
}

function describe({ number: code, days, energy }) {
  const counts = new Map();
  for (const date of days) counts.set(weekday(date), (counts.get(weekday(date)) ?? 0) + 1);
  const mix = [...counts]
    .sort((a, b) => b[1] - a[1])
    .map(([name, count]) => `${count} ${name}`)
    .join(", ");
  return [
    h("p", h("strong", `Type ${code}`), ` · ${number(100 * energy, 0)}% of a working day's energy`),
    h("p.note", plural(days.length, "day"), mix && `: ${mix}`),
    h(
      "div.dates",
      days
        .slice(-LISTED_DAYS)
        .reverse()
        .map((date) => badge(fullDay(date))),
      days.length > LISTED_DAYS && h("span.note", `and ${days.length - LISTED_DAYS} earlier`),
    ),
  ];
}

function profileChart({ profile }, width) {
  const trace = { name: "Mean load", y: profile, mode: "lines", line: { color: colour("load"), width: 2.5 } };
  return [[trace], { xaxis: hourAxis(width) }];
}

/** `show` takes the day types, or null. */
export function dayTypesView() {
  let data, picked;
  const [map, about, coming] = [h("div.map"), h("div.about"), h("div.scroll", { tabindex: 0 })];
  const profile = chart("Mean profile of the day type");
  const rest = [
    card("", "Chosen day type, MW", null, profile.element, about),
    card("coming", "Days to come", null, coming),
  ];
  const choose = (code) => ((picked = code), draw());

  function draw() {
    for (const each of rest) each.hidden = !data;
    map.classList.toggle("blank", !data);
    if (!data) return fill(map, empty("The map needs ten days of load."));
    const cluster = data.clusters[picked ?? data.coming[0]?.cluster ?? 0];
    map.style.setProperty("--side", data.side);
    fill(map, cells(data.clusters, cluster.number, choose));
    fill(about, describe(cluster));
    fill(
      coming,
      !data.in_use && h("p.note", "No forecast uses these types: som-ann1 is not running."),
      table(
        [
          { title: "Day", cell: (row) => day(row.date) },
          {
            title: "Type",
            kind: "number",
            cell: (row) =>
              h("button.link", { type: "button", onclick: () => choose(row.cluster) }, String(row.cluster)),
          },
          {
            title: "",
            cell: (row) => [
              row.anomalous && badge("anomalous", "info"),
              row.overruled && badge("overruled", "overridden"),
            ],
          },
        ],
        data.coming,
      ),
    );
    profile.draw(
      cluster.days.length ? (width) => profileChart(cluster, width) : "No day of the history has this type.",
    );
  }

  const element = h("div.row", card("", "Map of day types", h("span.note", "Stronger colour: more energy"), map), rest);
  return { element, show: (next) => ((data = next), draw()) };
}
