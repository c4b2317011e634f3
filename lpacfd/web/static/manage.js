// What can be done to one series. Its learning may have taken weeks, so both ask first.

import { send } from "./api.js";
import { ask } from "./dialog.js";

export const askToRelearn = (series) =>
  ask({
    title: "Re-learn the baseline?",
    text: "Do this after a repair, when the way the sensor behaves now is the new normal. " +
      "No change can be found until the new baseline is learned. " +
      "An open incident ends, once its monitor’s hold time is over.",
    action: "Re-learn",
    act: () => send("POST", `series/${series.id}/relearn`),
  });

export const askToDelete = (series) =>
  ask({
    title: `Delete ${[series.series, ...Object.values(series.labels)].join(" · ")}?`,
    text: "Do this for a sensor that was renamed or retired. All that was learned about it is " +
      "forgotten, and its past incidents stay on record. If it sends again, it starts afresh.",
    action: "Delete",
    act: () => send("DELETE", `series/${series.id}`),
  });
