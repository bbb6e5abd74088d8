// A backtest's report: the console's accuracy and models views, over data that the page itself holds.
import { accuracyView } from "./accuracy.js";
import { fill, h } from "./dom.js";
import { fullDay } from "./format.js";
import { modelsView } from "./models.js";

const data = JSON.parse(document.getElementById("data").textContent);
const [accuracy, models] = [accuracyView(), modelsView()];
const { times } = data.accuracy.history;

fill(
  document.getElementById("period"),
  times.length > 0 && `${fullDay(times[0])} to ${fullDay(times.at(-1))} · `,
  data.timezone,
);
document.querySelector("main").append(
  h(
    "div.view",
    data.notes.length > 0 &&
      h(
        "ul.banner.info.notes",
        data.notes.map((note) => h("li", note)),
      ),
    accuracy.element,
    h("h2.part", "The models at the end of the period"),
    models.element,
  ),
);
accuracy.show(data.accuracy);
models.show(data.models);
