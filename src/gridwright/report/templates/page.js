const charts = [...document.querySelectorAll(".chart")];
for (const chart of charts) {
  const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
  Plotly.newPlot(chart, data, layout, { displayModeBar: false, responsive: true });
}

const refit = (within) => {
  for (const chart of within.querySelectorAll(".chart")) {
    if (chart.clientWidth) Plotly.relayout(chart, { autosize: true });
  }
};
const folded = [...document.querySelectorAll("details.part")];
for (const part of folded) part.addEventListener("toggle", () => refit(part));
for (const link of document.querySelectorAll("nav a[href^='#']")) {
  link.addEventListener("click", () => (document.querySelector(link.hash).open = true));
}
addEventListener("beforeprint", () => folded.forEach((part) => (part.open = true)));
matchMedia("print").addEventListener("change", () => refit(document));
