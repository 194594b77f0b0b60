// Some browsers print no folded rows, whatever the style says.
for (const folded of document.querySelectorAll("details.prints")) {
  let wasOpen = false;
  addEventListener("beforeprint", () => {
    wasOpen = folded.open;
    folded.open = true;
  });
  addEventListener("afterprint", () => {
    folded.open = wasOpen;
  });
}
