// The commands of commands.py with the marks added, as text to copy.

function pythonWith(call, marks) {
  const pair = ({ range: [low, high] }) => `(${low ?? "float('-inf')"}, ${high ?? "float('inf')"})`;
  const keywords = ["anchors", "exclude", "peak_width"].map((kind) => {
    const kept = marksOfKind(marks, kind);
    return kept.length ? `, ${kind}=${kept[0].width ?? `[${kept.map(pair).join(", ")}]`}` : "";
  });
  const areas = marksOfKind(marks, "area").map((mark) => `fit.area${pair(mark)}`);
  return [
    `${call.slice(0, -1)}${keywords.join("")})`,
    ...(areas.length ? [`areas = [${areas.join(", ")}]`] : []),
    "fit.report('refit.html', overwrite=True)",
  ].join("\n");
}

function shellWith(command, marks) {
  const flags = Object.entries(MARK_KINDS).flatMap(([kind, { flag }]) =>
    marksOfKind(marks, kind).map(({ range, width }) => {
      const value = String(width ?? range.join(":"));
      // On its own, a value that starts with a dash would be taken for a flag.
      return `${flag}${value.startsWith("-") ? "=" : " "}${value}`;
    }),
  );
  return [command, ...flags].join(" ");
}

function refitView(fit, state) {
  function writeCommands() {
    write("again-python", pythonWith(fit.commands.python, state.marks));
    // A line would otherwise break at a flag's dashes.
    const parts = shellWith(fit.commands.shell, state.marks).split(/(?<= )(--[a-z-]+)/);
    byId("again-shell").replaceChildren(...parts.map((text, i) => (i % 2 ? element("span", text) : text)));
    // The marks come last, perhaps after many names of files.
    for (const code of document.querySelectorAll(".snippet code")) code.scrollTop = code.scrollHeight;
  }

  function offerCopying(button) {
    const label = button.textContent;
    button.onclick = () => {
      writeCommands(); // a mark may be newer than the last frame
      // Unlike the Clipboard API, this is allowed in a notebook's frame. If it fails, the text is selected.
      getSelection().selectAllChildren(button.previousElementSibling);
      if (!document.execCommand("copy")) return;
      button.textContent = "Copied";
      setTimeout(() => (button.textContent = label), 1200);
    };
  }

  return {
    connect: () => document.querySelectorAll(".snippet button").forEach(offerCopying),
    show: (changed) => changed("marks") && writeCommands(),
  };
}
