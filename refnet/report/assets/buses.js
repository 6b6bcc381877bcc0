const MOST_MATCHES = 8;
const MOST_BILLS = 6;

const caption = (...children) => make("p", { className: "caption" }, ...children);
const described = (name, more) => make("span", {}, name, make("small", {}, more));

/** A heading and a small table, whose columns after the first are numbers. */
function smallTable(id, title, headings, rows) {
  const line = (tag, cells) => make("tr", {}, ...cells.map((cell, at) => make(tag, { className: at ? "number" : "" }, cell)));
  const body = make("tbody", {}, ...rows.map((row) => line("td", row)));
  return [make("h4", {}, title), make("table", { id }, make("thead", {}, line("th", headings)), body)];
}

function chargeOf(buses, at) {
  const [exact, unit] = [buses.exact[at], `${buses.currency}/kW/year`];
  const [[method], ...others] = buses.methods;
  const charge = Number(exact);
  const who = Math.abs(charge) < 5e-7 ? "no one pays for location here"
    : charge > 0 ? "demand pays, generation is credited" : "generation pays, demand is credited";
  const parts = [
    make("p", { className: "charge" }, make("b", { id: "bus-charge" }, fixed(charge, 2)), ` ${unit}`),
    caption(`${method}: ${who}.`),
    caption("In charges.csv: ", make("span", { id: "bus-charge-exact" }, exact)),
  ];
  const also = others.map(([name, values]) => `${name} gives ${fixed(values[at], 2)}.`);
  if (Math.abs(buses.reconciled[at] - charge) > 1e-4) {
    also.push(`Reconciled to allowed revenue, demand pays ${fixed(buses.reconciled[at], 2)}.`);
  }
  if (buses.reactive[at]) also.push(`Reactive power: ${fixed(buses.reactive[at], 2)} ${buses.currency}/kvar/year.`);
  parts.push(caption(also.join(" ")));
  if (at >= buses.drawn) return parts;
  const terms = buses.terms[at].map(([cause, amount]) => {
    const { name, why, years } = buses.causes[cause];
    return [described(name, why), fixed(years, 1), fixed(amount, 2)];
  });
  if (!terms.length) return [...parts, caption("Its power moves no limit that is priced.")];
  const title = terms.length > 4 ? `Behind the charge (${terms.length} rows)` : "Behind the charge";
  const [heading, table] = smallTable("bus-terms", title, ["Project or branch", "Years\u00a0left", unit], terms);
  return [...parts, heading, make("div", { className: "terms" }, table)];
}

function tariffOf(buses, at) {
  const bands = buses.bands[at].map(([band, ...prices]) => [band, ...prices.map((price) => fixed(price, 2))]);
  const parts = smallTable("bus-tariff", `Tariff, ${buses.currency}/MWh`, ["Band", "Import charge", "Export credit"], bands);
  const bills = buses.bills[at].map(([id, kind, total]) => [`${id} (${kind})`, fixed(total)]);
  if (bills.length) {
    const title = bills.length > MOST_BILLS ? `The ${MOST_BILLS} largest of ${fixed(bills.length)} bills` : "Bills";
    parts.push(...smallTable("bus-bills", title, ["Customer", `${buses.currency}/year`], bills.slice(0, MOST_BILLS)));
  }
  return parts;
}

function describeBus(buses, at) {
  const [id, name, zone] = [buses.ids[at], buses.names[at], buses.zones?.[at]];
  const kv = `${buses.kv[at]} kV`;
  const about = [name !== id && name, !name.endsWith(` ${kv}`) && kv, zone && `zone: ${zone}`];
  const parts = [make("h3", {}, "Bus ", make("span", { id: "bus-id" }, id)), caption(about.filter(Boolean).join(" · "))];
  if (!buses.exact) return [...parts, caption("The charges stage did not run.")];
  if (buses.exact[at] === null) return [...parts, caption("No supply reaches it, so it has no prices.")];
  parts.push(...chargeOf(buses, at));
  if (at >= buses.drawn) {
    return [...parts, caption("It is not in the diagram. Its terms are in charge_terms.csv, and its tariff in bus_bands.csv.")];
  }
  return buses.bands ? [...parts, ...tariffOf(buses, at)] : parts;
}

/** Ring the bus, and shade the branches behind its charge. */
function markBus(plot, buses, at) {
  const { x, y } = plot.data.find((trace) => trace.meta === "buses");
  // The terms are the first method's, and shading would muddy coloured branches.
  const terms = (plot.layout.meta === "charge" && buses.terms[at]) || [];
  const ends = terms.map(([cause]) => buses.causes[cause].ends).filter(Boolean);
  const shapes = ends.map(([a, b]) => ({
    type: "line", x0: x[a], y0: y[a], x1: x[b], y1: y[b], layer: "below", opacity: 0.4,
    line: { color: "#009e73", width: 11 },
  }));
  if (at < buses.drawn) {
    shapes.push({
      type: "circle", xsizemode: "pixel", ysizemode: "pixel", xanchor: x[at], yanchor: y[at],
      x0: -11, x1: 11, y0: -11, y1: 11, line: { color: "#1b2733", width: 2 },
    });
  }
  return Plotly.relayout(plot, { shapes });
}

/** Buses whose id or name holds the text. An id that equals it comes first. */
function findBuses(buses, text) {
  const wanted = text.toLowerCase();
  const rank = (at) => (buses.ids[at] === text ? 0 : [buses.ids[at], buses.names[at]].some((t) => t.toLowerCase() === wanted) ? 1 : 2);
  return [...buses.ids.keys()]
    .filter((at) => `${buses.ids[at]}\n${buses.names[at]}`.toLowerCase().includes(wanted))
    .sort((a, b) => rank(a) - rank(b));
}

async function exploreBuses() {
  const buses = await load("buses");
  const [figure, panel, search, matches] = ["figure-network", "bus-panel", "bus-search", "bus-matches"]
    .map((id) => document.getElementById(id));
  const plot = figure.querySelector(".plot");
  let chosen;

  function choose(at) {
    chosen = at;
    panel.replaceChildren(...describeBus(buses, at));
    return markBus(plot, buses, at);
  }

  plot.on("plotly_click", ({ points: [point] }) => {
    if (point.data.meta === "buses") choose(point.pointNumber);
  });
  figure.addEventListener("drawn", () => markBus(plot, buses, chosen));
  search.oninput = () => {
    const text = search.value.trim();
    const found = text ? findBuses(buses, text) : [];
    const button = (at) => make("button", { title: buses.names[at], onclick: () => choose(at) }, buses.ids[at]);
    matches.replaceChildren(...(found.length > 1 ? found.slice(0, MOST_MATCHES).map(button) : []));
    if (found.length > MOST_MATCHES) matches.append(`and ${fixed(found.length - MOST_MATCHES)} more`);
    if (found.length) choose(found[0]);
    else if (text) matches.append("No bus has that id or name.");
  };
  await choose(buses.first);
}
