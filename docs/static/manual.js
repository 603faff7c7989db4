// Give each cell of a wide table the name of its column, for manual.css to show on a phone.
document.addEventListener("DOMContentLoaded", () => {
  for (const table of document.querySelectorAll("article table")) {
    const columns = [...table.querySelectorAll("th")].map((header) => header.textContent);
    table.classList.toggle("wide", columns.length > 2);
    for (const cell of table.querySelectorAll("td")) cell.dataset.column = columns[cell.cellIndex];
  }
});
