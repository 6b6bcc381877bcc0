/** Draw a figure, and again whenever one of its lists changes. */
async function showFigure(figure) {
  const name = figure.dataset.figure;
  const [specs, template] = await Promise.all([load(`figure-${name}`), load("theme")]);
  const plot = figure.querySelector(".plot");
  const lists = [...figure.querySelectorAll("select")];
  const zooms = name === "network";
  const config = {
    displaylogo: false,
    showTips: false,
    scrollZoom: zooms,
    displayModeBar: zooms || "hover",
    modeBarButtons: [[...(zooms ? ["zoomIn2d", "zoomOut2d"] : []), "resetScale2d", "toImage"]],
    toImageButtonOptions: { filename: name, scale: 2 },
  };

  async function draw() {
    const chosen = lists.reduce((at, list) => at * list.length + list.selectedIndex, 0);
    // Plotly writes into what it is given.
    const { data, layout } = structuredClone(specs[chosen]);
    plot.style.minHeight = `${layout.height}px`;
    await Plotly.react(plot, data, { ...layout, template, width: plot.clientWidth }, config);
    figure.dispatchEvent(new Event("drawn"));
  }

  lists.forEach((list) => list.addEventListener("change", draw));
  // The wheel scrolls the page as usual, unless Ctrl is held.
  const scroll = (event) => event.ctrlKey || event.metaKey || event.stopPropagation();
  figure.addEventListener("wheel", scroll, { capture: true, passive: true });
  await draw();
}

function fitFigures() {
  for (const plot of document.querySelectorAll(".js-plotly-plot")) {
    const width = plot.clientWidth;
    if (width && width !== plot.layout.width) Plotly.relayout(plot, { width });
  }
}
