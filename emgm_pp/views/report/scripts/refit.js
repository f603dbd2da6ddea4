// The commands of commands.py with the marks added, as text to copy.

const FIT_KEYWORDS = ["technique", "anchors", "exclude", "peak_width"];

const pythonRange = ([low, high]) => `(${low ?? "float('-inf')"}, ${high ?? "float('inf')"})`;
const pythonText = (text) => JSON.stringify(text); // Python reads every string of JSON

/** An applied fit has the earlier fit's exclusions, unless it is told that there are none. */
const mustClearExclusions = (commands, marks) => commands.inheritsExclusions && !marksOfKind(marks, "exclude").length;

function pythonCall(commands, marks) {
  const keywords = FIT_KEYWORDS.flatMap((kind) => {
    const kept = marksOfKind(marks, kind);
    if (!kept.length) return [];
    if (kept[0].value) return `, ${kind}=${JSON.stringify(kept[0].value)}`;
    return `, ${kind}=[${kept.map(({ range }) => pythonRange(range)).join(", ")}]`;
  });
  if (mustClearExclusions(commands, marks)) keywords.push(", exclude=[]");
  return `${commands.fit.slice(0, -1)}${keywords.join("")})`;
}

function pythonWith(commands, marks) {
  const bands = marksOfKind(marks, "area");
  const script = bands.length ? ["import numpy as np"] : [];
  script.push("import emgm_pp as emgm", "");
  if (commands.read) script.push(commands.read);
  script.push(pythonCall(commands, marks), `fit.save('${commands.result}.nc', overwrite=True)`, "print(fit)");
  let shown = "";
  if (bands.length) {
    script.push(
      `areas = {${bands.map(({ name, range }) => `${pythonText(name)}: ${pythonRange(range)}`).join(", ")}}`,
      "for name, (low, high) in areas.items():",
      "    print(f'{name}: area, lower, upper')",
      "    print(np.reshape(fit.area(low, high), (3, -1)).T)",
      "", // which ends the loop where the script is pasted into a prompt
    );
    shown += ", areas=areas";
  }
  if (commands.lines) {
    script.push(`lines = ${commands.lines}`, "print(lines.to_dataframe())");
    shown += ", lines=lines";
  }
  script.push(`fit.report('refit.html'${shown}, overwrite=True)`);
  return script.join("\n");
}

function shellQuoted(text) {
  return /^[\w.:=+-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

function shellFlag({ kind, range, value, name }) {
  let text = String(value ?? range.join(":"));
  if (name && name !== defaultBandName(range)) text = `${name}=${text}`;
  // On its own, a value that starts with a dash would be taken for a flag.
  return `${MARK_KINDS[kind].flag}${text.startsWith("-") ? "=" : " "}${shellQuoted(text)}`;
}

function shellWith(commands, marks) {
  const flags = Object.keys(MARK_KINDS).flatMap((kind) => marksOfKind(marks, kind).map(shellFlag));
  if (mustClearExclusions(commands, marks)) flags.push("--exclude none");
  return [commands.shell, ...flags].join(" ");
}

function refitView(fit, state) {
  function writeCommands() {
    write("again-python", pythonWith(fit.commands, state.marks));
    // A line would otherwise break at a flag's dashes.
    const parts = shellWith(fit.commands, state.marks).split(/(?<= )(--[a-z-]+)/);
    byId("again-shell").replaceChildren(...parts.map((text, i) => (i % 2 ? element("span", text) : text)));
    // The marks come last, perhaps after many names of files.
    byId("again-shell").scrollTop = byId("again-shell").scrollHeight;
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
