// Draws the chosen window. Names from the data only ever go into textContent.
"use strict";
const data = JSON.parse(document.getElementById("chooser-data").textContent);
const chooser = document.getElementById("chooser");
const WIDTH = 260, LEFT = 48, RIGHT = 8, TOP = 22, BOTTOM = 36;

function add(parent, tag, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

function padded(values) {
  const low = Math.min(...values), high = Math.max(...values), margin = (high - low || 1) * 0.04;
  return [low - margin, high + margin];
}

function ticks([low, high]) {
  const power = 10 ** Math.floor(Math.log10((high - low) / 5));
  const step = [1, 2, 5, 10].find(factor => (high - low) / (factor * power) <= 6) * power;
  const first = Math.ceil(low / step);
  return Array.from({length: Math.floor(high / step) - first + 1}, (_, i) => +((first + i) * step).toPrecision(10));
}

function panel(parent, title, height, xRange, yRange, xLabel, yLabel) {
  const svg = add(parent, "svg", {viewBox: `0 0 ${WIDTH} ${height}`, role: "img", "aria-label": title});
  const base = height - BOTTOM, middle = (LEFT + WIDTH - RIGHT) / 2, centred = {"text-anchor": "middle"};
  const x = value => LEFT + (value - xRange[0]) / (xRange[1] - xRange[0]) * (WIDTH - LEFT - RIGHT);
  const y = value => base - (value - yRange[0]) / (yRange[1] - yRange[0]) * (base - TOP);
  for (const tick of ticks(xRange)) add(svg, "text", {x: x(tick), y: base + 14, ...centred}, tick);
  for (const tick of ticks(yRange)) {
    add(svg, "text", {x: LEFT - 5, y: y(tick) + 4, "text-anchor": "end"}, tick);
    add(svg, "path", {d: `M${LEFT} ${y(tick)}H${WIDTH - RIGHT}`, stroke: "#e6e6e6"});
  }
  add(svg, "path", {d: `M${LEFT} ${TOP}V${base}H${WIDTH - RIGHT}`, stroke: "#333", fill: "none"});
  const size = Math.min(11, 1.6 * WIDTH / title.length);
  add(svg, "text", {x: title.length > 28 ? WIDTH / 2 : middle, y: 13, "font-weight": "bold", "font-size": size, ...centred}, title);
  add(svg, "text", {x: middle, y: height - 5, ...centred}, xLabel);
  add(svg, "text", {transform: `translate(11 ${(TOP + base) / 2}) rotate(-90)`, ...centred}, yLabel);
  return {svg, x, y, points: (xs, ys) => xs.map((value, i) => `${x(value)},${y(ys[i])}`)};
}

function legend(id, entries) {
  document.getElementById(id).replaceChildren(...entries.map(([symbol, colour, name]) => {
    const entry = document.createElement("span"), mark = document.createElement("b");
    mark.textContent = symbol;
    mark.style.color = colour;
    entry.append(mark, name);
    return entry;
  }));
}

function emptied(id, view) {
  const box = document.getElementById(id);
  box.replaceChildren();
  box.dataset.date = view.date;
  return box;
}

// A panel per algorithm with the reference frontier. `draw` adds one front, and `marks` names what it draws.
function drawByAlgorithm(id, view, risks, returns, marks, draw) {
  const box = emptied(id, view), unit = `(% a ${data.period})`;
  const xRange = padded(view.fronts.flatMap(risks).concat(view.references.flatMap(curve => curve[0])));
  const yRange = padded(view.fronts.flatMap(returns).concat(view.references.flatMap(curve => curve[1])));
  for (const algorithm of new Set(view.fronts.map(front => front.algorithm))) {
    const own = panel(box, algorithm, 300, xRange, yRange, `Risk: ${data.risk}`, `Return ${unit}`);
    const fronts = view.fronts.filter(front => front.algorithm === algorithm);
    const reference = view.references[fronts[0].reference];
    add(own.svg, "polyline", {points: own.points(...reference).join(" "), stroke: "#000", fill: "none"});
    for (const front of fronts) draw(own, front, data.modes[front.mode]);
  }
  const modes = [...new Set(view.fronts.map(front => front.mode))];
  legend(`${id}-legend`, [["—", "#000", view.reference_name], ...modes.flatMap(
    mode => marks.map(([symbol, name]) => [symbol, data.modes[mode], `${mode}, ${name}`]))]);
}

function drawFronts(view) {
  const risks = f => [...f.risk, ...f.realized_risk], returns = f => [...f.expected_return, ...f.realized_return];
  drawByAlgorithm("fronts", view, risks, returns, [["●", "forecast"], ["×", "realised"]], ({svg, x, y}, front, colour) =>
    front.risk.forEach((risk, i) => {
      add(svg, "circle", {cx: x(risk), cy: y(front.expected_return[i]), r: 1.8, fill: colour});
      const cross = `M${x(front.realized_risk[i]) - 2} ${y(front.realized_return[i]) - 2}l4 4m0 -4l-4 4`;
      add(svg, "path", {d: cross, stroke: colour});
    }));
}

function drawAttainment(view) {
  const along = axis => front => front.attained.flatMap(surface => surface[axis]);
  drawByAlgorithm("attainment", view, along(0), along(1), [["—", "median"], ["┄", "quartiles"]], ({svg, points}, front, stroke) =>
    front.attained.forEach((surface, i) => add(svg, "polyline", {
      points: points(...surface).join(" "), stroke, fill: "none", "stroke-linecap": "round",
      ...(i === 1 ? {"stroke-width": 1.8} : {"stroke-dasharray": "2 3"})})));
}

function drawComposition(view) {
  const box = emptied("composition", view), xRange = padded(view.fronts.flatMap(front => front.risk));
  const totals = side => view.fronts.flatMap(front => front.risk.map(
    (_, i) => front.weights.reduce((sum, weights) => sum + side(weights[i], 0), 0)));
  const yRange = [Math.min(0, ...totals(Math.min)), Math.max(100, ...totals(Math.max))];
  for (const front of view.fronts) {
    const title = `${front.algorithm} ${front.mode}`, xLabel = `Forecast ${data.risk}`;
    const {svg, points} = panel(box, title, 190, xRange, yRange, xLabel, "Weight (%)");
    // The last portfolio is drawn twice, so that a front of one has a width too.
    const risks = [...front.risk, front.risk.at(-1) + (xRange[1] - xRange[0]) / 100];
    // Long positions stack up from zero, and short ones down.
    for (const side of yRange[0] < 0 ? [Math.max, Math.min] : [Math.max]) {
      let inner = risks.map(() => 0);
      front.weights.forEach((weights, asset) => {
        const outer = inner.map((level, i) => level + side(weights[i] ?? weights.at(-1), 0));
        const outline = [...points(risks, outer), ...points(risks, inner).reverse()].join(" ");
        add(add(svg, "polygon", {points: outline, fill: data.assets[asset]}), "title", {}, view.assets[asset]);
        inner = outer;
      });
    }
  }
  legend("composition-legend", view.assets.map((name, asset) => ["■", data.assets[asset], name]));
}

function show(step) {
  chooser.selectedIndex = Math.min(Math.max(chooser.selectedIndex + step, 0), data.windows.length - 1);
  for (const draw of [drawFronts, drawAttainment, drawComposition]) draw(data.windows[chooser.selectedIndex]);
}

chooser.addEventListener("change", () => show(0));
document.getElementById("earlier").addEventListener("click", () => show(-1));
document.getElementById("later").addEventListener("click", () => show(1));
show(0);
