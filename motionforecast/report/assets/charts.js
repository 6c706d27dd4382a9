// Line charts, and the menus that choose a table's horizon. Names are only ever set as text.
(() => {
  const COLOURS = ["#2563eb", "#e25410", "#059669", "#9333ea", "#ca8a04", "#db2777", "#0891b2", "#78350f"];
  const DASHES = ["", "7 3", "2 3"];
  const WIDTH = innerWidth > 600 ? 720 : 380; // Shrinking a wide chart to a phone would make its text unreadable.
  const [HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [340, WIDTH > 600 ? 60 : 46, WIDTH - 20, 32, 296];

  function add(parent, tag, attributes = {}, text = "") {
    const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text;
    return parent.appendChild(element);
  }

  function pen(name) {
    const place = report.variants.filter((each) => each !== "zero_velocity").indexOf(name);
    const dashes = place < 0 ? "4 4" : DASHES[Math.floor(place / COLOURS.length) % DASHES.length];
    const stroke = place < 0 ? "#64748b" : COLOURS[place % COLOURS.length];
    return { stroke, "stroke-dasharray": dashes, "stroke-width": 2, "stroke-linejoin": "round", fill: "none" };
  }

  // An axis from `start` to `end` on the page: where a value lies on it, and round values to mark.
  function axis(low, high, start, end, { log = false, padding = 0 } = {}) {
    const warp = log ? Math.log10 : (value) => value;
    const room = (warp(high) - warp(low)) * padding || (low === high ? Math.abs(warp(low)) * 0.1 || 1 : 0);
    const [from, to] = [warp(low) - room, warp(high) + room];
    const rough = (to - from) / 6;
    const power = 10 ** Math.floor(Math.log10(rough));
    const step = log ? Math.ceil(rough) : power * [1, 2, 5, 10].find((each) => each * power >= rough);
    const first = Math.ceil(from / step - 1e-9);
    const count = Math.min(Math.floor(to / step + 1e-9) - first + 1, 12);
    const ticks = Array.from({ length: count }, (_, index) => (first + index) * step);
    return {
      at: (value) => start + (end - start) * Math.max(-5, Math.min(5, (warp(value) - from) / (to - from))),
      ticks: ticks.map((tick) => Number((log ? 10 ** tick : tick).toPrecision(10))),
    };
  }

  function valueAxis(chart) {
    const lines = chart.series.map((series) => series.y.filter((y) => y !== null)).filter((line) => line.length);
    const values = [...lines.flat(), ...(chart.ideal == null ? [] : [chart.ideal])];
    const low = values.reduce((a, b) => Math.min(a, b), Infinity);
    let high = values.reduce((a, b) => Math.max(a, b), -Infinity);
    if (!values.length) return axis(0, 1, BOTTOM, TOP);
    if (chart.log && low > 0 && high > 30 * low) return axis(low, high, BOTTOM, TOP, { log: true, padding: 0.04 });
    // One variant that has blown up runs off the top, and does not flatten all the others.
    const peaks = lines.map((line) => Math.max(...line)).sort((a, b) => a - b);
    const usual = Math.max(peaks[Math.floor(peaks.length / 2)] ?? 0, chart.ideal ?? 0);
    if (usual > 0 && !chart.higherIsBetter) high = Math.min(high, 8 * usual);
    return axis(low, high, BOTTOM, TOP, { padding: 0.05 });
  }

  function drawSeries(group, series, x, y, markers) {
    const style = pen(series.name);
    const path = series.y.map((value, index) => {
      if (value === null) return "";
      return `${index && series.y[index - 1] !== null ? "L" : "M"}${x.at(series.x[index])} ${y.at(value)}`;
    });
    add(add(group, "path", { ...style, d: path.join("") }), "title", {}, series.name);
    if (!markers && series.x.length > 12) return;
    series.y.forEach((value, index) => {
      if (value === null) return;
      const [cx, spread] = [x.at(series.x[index]), series.spread?.[index]];
      const whisker = `M${cx} ${y.at(value - spread)}V${y.at(value + spread)}`;
      if (spread) add(group, "path", { stroke: style.stroke, d: whisker });
      const dot = add(group, "circle", { cx, cy: y.at(value), r: 3, fill: style.stroke });
      add(dot, "title", {}, `${series.name} at ${series.x[index]}: ${value}`);
    });
  }

  function drawChart(figure, chart) {
    const svg = add(figure, "svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": chart.title });
    const x = axis(0, Math.max(...chart.series.map((series) => series.x.at(-1))) || 1, LEFT, RIGHT);
    const y = valueAxis(chart);
    add(svg, "text", { x: WIDTH > 600 ? LEFT : 0, y: 16, class: "title" }, chart.title);
    add(svg, "text", { x: (LEFT + RIGHT) / 2, y: HEIGHT - 6, "text-anchor": "middle" }, chart.xLabel);
    for (const tick of y.ticks) {
      const label = Math.abs(tick) >= 1e6 ? tick.toExponential() : tick;
      add(svg, "path", { class: "grid", d: `M${LEFT} ${y.at(tick)}H${RIGHT}` });
      add(svg, "text", { x: LEFT - 8, y: y.at(tick) + 4, "text-anchor": "end" }, label);
    }
    for (const tick of x.ticks) {
      add(svg, "path", { class: "grid", d: `M${x.at(tick)} ${TOP}V${BOTTOM}` });
      add(svg, "text", { x: x.at(tick), y: BOTTOM + 18, "text-anchor": "middle" }, tick);
    }
    if (chart.ideal != null) {
      add(svg, "path", { class: "ideal", d: `M${LEFT} ${y.at(chart.ideal)}H${RIGHT}` });
      add(svg, "text", { x: LEFT + 4, y: y.at(chart.ideal) - 4 }, "ideal");
    }
    const height = BOTTOM - TOP; // An svg inside another cuts off what leaves it.
    const plot = add(svg, "svg", { y: TOP, width: WIDTH, height, viewBox: `0 ${TOP} ${WIDTH} ${height}` });
    const legend = figure.appendChild(Object.assign(document.createElement("ul"), { className: "legend" }));
    const marks = [];
    for (const name of new Set(chart.series.map((series) => series.name))) {
      const group = add(plot, "g");
      for (const series of chart.series) if (series.name === name) drawSeries(group, series, x, y, chart.markers);
      const item = legend.appendChild(document.createElement("li"));
      add(add(item, "svg", { width: 24, height: 8 }), "path", { ...pen(name), d: "M0 4H24" });
      item.append(name);
      for (const element of [group, item]) {
        marks.push([element, name]);
        element.onpointerenter = () => marks.forEach(([mark, own]) => mark.classList.toggle("faded", own !== name));
        element.onpointerleave = () => marks.forEach(([mark]) => mark.classList.remove("faded"));
      }
    }
  }

  for (const figure of document.querySelectorAll(".chart")) drawChart(figure, report.charts[figure.dataset.chart]);

  for (const part of document.querySelectorAll(".by-column")) {
    const menu = part.querySelector("select");
    menu.onchange = () => {
      part.querySelectorAll(".panel").forEach((panel, place) => (panel.hidden = place !== menu.selectedIndex));
    };
  }
})();
