// Several runs' first orbitals and maps.
"use strict";

const { scenes, names } = dataOf("scenes");
const shown = scenes.flatMap((scene, i) => (scene ? [[names[i], scene.items[0], scene.model]] : []));
drawOrbitals(emptied("orbitals"), shown.map(([name, item]) => [name, item, item.orbitals[0]]));
for (const [name, item, model] of shown) drawMaps(document.getElementById("maps"), item.maps[0], model, name);
