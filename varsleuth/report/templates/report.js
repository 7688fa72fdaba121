// Shows one view at a time, chosen by the address's fragment, and draws a view's charts when it first opens.
"use strict";
(() => {
  const views = [...document.querySelectorAll(".view")];
  const baseTitle = document.title;
  const axis = { gridcolor: "#eaeef2", linecolor: "#c5ced7", zerolinecolor: "#c5ced7", automargin: true, fixedrange: true, ticklabelstandoff: 3, title: { standoff: 8, font: { size: 12 } } };
  const template = {
    layout: {
      font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#5a6876" },
      margin: { l: 8, r: 12, t: 10, b: 8 },
      paper_bgcolor: "rgba(0,0,0,0)",
      plot_bgcolor: "rgba(0,0,0,0)",
      legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
      hoverlabel: { bgcolor: "#fff", bordercolor: "#c5ced7", font: { color: "#1b2733" }, namelength: -1 },
      xaxis: axis,
      yaxis: axis,
    },
  };

  function draw() {
    const charts = [...document.querySelectorAll(".view.open .chart")];
    // All widths are read before any chart is drawn, so the page is laid out once.
    const widths = charts.map((chart) => chart.clientWidth);
    charts.forEach((chart, number) => {
      const width = widths[number];
      if (chart.dataset.width === String(width)) return;
      chart.dataset.width = width;
      const { data, layout, x } = JSON.parse(chart.nextElementSibling.textContent);
      if (x.length) for (const trace of data) trace.x ??= x;
      Plotly.newPlot(chart, data, { ...layout, template, width }, { displayModeBar: false });
    });
  }

  function open() {
    const target = document.getElementById(location.hash.slice(1));
    const view = target?.closest(".view") ?? views[0];
    for (const other of views) other.classList.toggle("open", other === view);
    for (const link of document.querySelectorAll("nav a")) {
      if (link.hash === `#${view.dataset.under}`) link.setAttribute("aria-current", "page");
      else link.removeAttribute("aria-current");
    }
    document.title = view.dataset.title ? `${view.dataset.title} · ${baseTitle}` : baseTitle;
    if (target && target !== view) target.scrollIntoView();
    else scrollTo(0, 0);
    if (window.Plotly) draw();
  }

  // The chart library comes after this script, so the summary is on screen before it is parsed.
  open();
  addEventListener("hashchange", open);
  addEventListener("DOMContentLoaded", open);
  let resizing;
  addEventListener("resize", () => {
    clearTimeout(resizing);
    resizing = setTimeout(draw, 150);
  });
  addEventListener("beforeprint", () => {
    document.documentElement.classList.add("paper");
    draw();
  });
  addEventListener("afterprint", () => {
    document.documentElement.classList.remove("paper");
    open();
  });
  document.getElementById("print").addEventListener("click", () => print());
  document.getElementById("print-all").addEventListener("click", () => {
    for (const view of views) view.classList.add("open");
    print();
  });
})();
