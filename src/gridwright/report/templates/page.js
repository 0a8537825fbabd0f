// A chart is drawn when its part unfolds, and again at each new width, such as the paper's.
const draw = () => {
  for (const chart of document.querySelectorAll(".chart")) {
    const [width, height] = [chart.clientWidth, chart.clientHeight];
    if (chart.closest("details:not([open])") || chart.dataset.size === `${width} ${height}`) continue;
    chart.dataset.size = `${width} ${height}`;
    const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
    Plotly.newPlot(chart, data, { ...layout, width, height }, { displayModeBar: false });
    // A map that is wider than the screen opens at the side that says what is built.
    const side = { left: 0, right: 1 }[layout.annotations?.[0]?.xanchor] ?? 0.5;
    chart.parentElement.scrollLeft = (width - chart.parentElement.clientWidth) * side;
  }
};
draw();
document.addEventListener("toggle", draw, true);
addEventListener("resize", draw);
matchMedia("print").addEventListener("change", draw);
document.querySelector("#unfold").addEventListener("click", () => {
  for (const part of document.querySelectorAll("details")) part.open = true;
});
