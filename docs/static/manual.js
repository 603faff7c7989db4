// Give each filled cell of a table the name of its column, for manual.css to show on a phone.
document.addEventListener("DOMContentLoaded", () => {
  for (const table of document.querySelectorAll("article table")) {
    const columns = [...table.querySelectorAll("th")].map((header) => header.textContent);
    for (const cell of table.querySelectorAll("td")) {
      if (cell.textContent.trim()) cell.dataset.column = columns[cell.cellIndex];
    }
  }
});
