// The controls of a forecast's report. All that comes from the input is set as text, never as markup.
"use strict";

const COSTS = ["shortage_cost", "excess_cost", "unit_cost", "holding_cost", "discount_rate"];
const [BLUE, PALE, ORANGE] = ["#1f4e9c", "#c9d8f0", "#c2410c"];
const panel = document.getElementById("controls");
const field = (name) => panel.querySelector(`[name=${name}]`);
const show = (name, text) => (panel.querySelector(`#${name}`).textContent = text);
const whole = (value) => Math.round(value).toLocaleString("en");
const percent = (share) => `${Number((100 * share).toFixed(2))}%`;
const stored = JSON.parse(document.getElementById("draws").textContent);

// The draws come as deflated planes of bytes, the lowest first, above their least value.
async function unpacked({ bytes, least }) {
  const packed = new Blob([Uint8Array.from(atob(bytes), (letter) => letter.charCodeAt(0))]);
  const planes = new Uint8Array(await new Response(packed.stream().pipeThrough(new DecompressionStream("deflate"))).arrayBuffer());
  const [months, size] = [stored.ends.length, planes.length / 4];
  const values = new Float64Array(size).fill(least);
  planes.forEach((byte, at) => (values[at % size] += byte * 256 ** Math.floor(at / size)));
  return Array.from({ length: size / months }, (_, draw) => values.subarray(draw * months, (draw + 1) * months));
}

function refusal(costs, months, second) {
  if (!panel.querySelector("form").checkValidity()) return "A value is out of range. Only the cost of a part left over may be negative.";
  if (!costs.shortage_cost) return "";
  const again = second ? second.price * discount(costs, second.after) + costOfUnused(costs, months - second.after, second.after) : 1;
  if (second && second.price < costs.unit_cost) return "The price is above that of the second run.";
  return Math.min(costs.unit_cost + costOfUnused(costs, months, 0), again) > 0
    ? ""
    : "A part that is never used must cost something, or no order would be large enough. Give a price, or less salvage.";
}

function lineChart(id, xTitle, yTitle, x) {
  const scales = { x: { title: { display: true, text: xTitle }, ...x }, y: { title: { display: true, text: yTitle }, beginAtZero: true } };
  const options = { animation: false, aspectRatio: 1.5, locale: "en", scales, interaction: { mode: "index", intersect: false } };
  return new Chart(panel.querySelector(id), { type: "line", options: { ...options, elements: { point: { radius: 0 } }, plugins: { legend: { labels: { boxWidth: 14 } } } } });
}

function drawNeed(chart, peaks, stock) {
  const byMonth = Array.from(peaks[0], (_, month) => sorted(peaks.map((draw) => draw[month])));
  const line = (label, level, style) => ({ label, data: byMonth.map((one) => quantile(one, level)), ...style });
  chart.data = {
    labels: stored.ends.slice(0, byMonth.length).map((day) => day.slice(0, 7)),
    datasets: [
      { label: "stock", data: byMonth.map(() => stock), borderColor: ORANGE, backgroundColor: ORANGE },
      line("median", 0.5, { borderColor: BLUE, backgroundColor: BLUE }),
      line("5%", 0.05, { borderColor: PALE, backgroundColor: PALE }),
      line("95%", 0.95, { borderColor: PALE, backgroundColor: PALE, fill: "-1" }),
    ],
  };
  chart.update();
}

function drawCost(chart, totals, stock, onHand, costOf, label) {
  const low = Math.max(Math.min(quantile(totals, 0.05), 0.9 * stock), onHand);
  const high = Math.max(quantile(totals, 0.99), 1.1 * stock) + 2;
  const stocks = sorted(new Set([stock, ...Array.from({ length: 25 }, (_, at) => Math.round(low + ((high - low) * at) / 24))]));
  const data = Array.from(stocks, (x) => ({ x, y: Number(costOf(x).toPrecision(6)) }));
  const chosen = { pointRadius: data.map(({ x }) => (x === stock ? 5 : 0)), pointBackgroundColor: ORANGE, pointBorderColor: ORANGE };
  chart.data = { datasets: [{ label, data, borderColor: BLUE, backgroundColor: BLUE, ...chosen }] };
  chart.update();
}

function update(part, charts) {
  const months = Number(field("months").value);
  const need = part.need.map((draw) => draw.subarray(0, months));
  const costs = Object.fromEntries(COSTS.map((name) => [name, Number(field(name).value)]));
  const [onHand, level] = [Number(field("stock_on_hand").value), Number((field("service_level").value / 100).toFixed(12))];
  const second = costs.shortage_cost && part.second ? { ...part.second } : null;
  show("horizon", stored.ends[months - 1]);
  const refused = refusal(costs, months, second);
  panel.classList.toggle("refused", Boolean(refused));
  if (refused) return show("answer", refused);

  if (second) second.stocks = secondStocks(need, costs, second);
  const peaks = need.map(peaksOf);
  const totals = sorted(peaks.map((draw) => draw.at(-1)));
  const timed = costs.shortage_cost && (costs.unit_cost || costs.holding_cost || costs.discount_rate || second);
  const target = costs.shortage_cost ? costs.shortage_cost / (costs.shortage_cost + costs.excess_cost) : level;
  const stock = timed ? bestStock(need, costs, onHand, second) : Math.max(quantile(totals, Number(target.toFixed(12))), onHand);
  const outcome = course(need, stock, costs, onHand, second);
  if (costs.shortage_cost) field("service_level").value = 100 * outcome.level;
  show("level", percent(costs.shortage_cost ? outcome.level : level));

  const lasts = sorted(peaks.map((draw) => draw.filter((peak) => peak <= stock).length));
  const when = (share) => (quantile(lasts, share) < months ? stored.ends[quantile(lasts, share)].slice(0, 7) : null);
  const priced = costs.shortage_cost || costs.unit_cost || costs.holding_cost;
  show("answer", `Order ${whole(stock - onHand)}`);
  show(
    "details",
    `A stock of ${whole(stock)}${second ? " and the second run are" : " is"} enough with ${percent(outcome.level)} probability.` +
      (priced ? ` The expected cost is ${whole(outcome.cost)}.` : "") +
      (when(0.05) ? ` With no further order there is a 5% risk of running out by ${when(0.05)}` : "") +
      (when(0.5) ? `, and even odds by ${when(0.5)}.` : when(0.05) ? "." : ""),
  );
  const options = costs.shortage_cost ? COSTS : ["service_level", ...COSTS.slice(2)];
  const values = { ...costs, service_level: level, horizon: stored.ends[months - 1], stock_on_hand: onHand };
  show("command", [...options, "horizon", "stock_on_hand"].map((name) => `--${name.replaceAll("_", "-")}=${values[name]}`).join(" "));

  drawNeed(charts[0], peaks, stock);
  // A service level alone implies what a missing part costs against one left over.
  const implied = { ...costs, unit_cost: 0, holding_cost: 0, discount_rate: 0, shortage_cost: level / (1 - level), excess_cost: 1 };
  const costOf = (one) => course(need, one, costs.shortage_cost ? costs : implied, onHand, second).cost;
  drawCost(charts[1], totals, stock, onHand, costOf, costs.shortage_cost ? "expected cost" : "expected cost, in spare parts");
}

async function start() {
  for (const part of stored.parts) {
    part.need = await unpacked(part);
    field("part").append(new Option(part.name));
  }
  panel.hidden = false;
  const charts = [
    lineChart("#need", "month", "parts needed so far", { ticks: { maxTicksLimit: 5, maxRotation: 0 } }),
    lineChart("#cost", "parts in stock", "cost", { type: "linear", bounds: "data", ticks: { maxTicksLimit: 6, precision: 0, includeBounds: false } }),
  ];
  const chosen = () => stored.parts[field("part").selectedIndex];
  const reset = () => {
    const { settings, second } = chosen();
    for (const name of [...COSTS, "stock_on_hand"]) field(name).value = settings[name] ?? "";
    field("service_level").value = 100 * settings.service_level;
    Object.assign(field("months"), { min: second ? second.after + 1 : 1, max: stored.ends.length, value: stored.ends.length });
  };
  panel.addEventListener("input", ({ target }) => {
    if (target.name === "part") reset();
    if (target.name === "service_level") {
      field("shortage_cost").value = field("excess_cost").value = "";
      target.value = Math.min(Math.max(Math.round(2 * target.value) / 2, 0.5), 99.5);
    }
    update(chosen(), charts);
  });
  panel.addEventListener("submit", (event) => event.preventDefault());
  reset();
  update(chosen(), charts);
}

start();
