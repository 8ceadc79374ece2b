<template><span hidden></span></template>

<script>
module.exports = {
  mounted() {
    const narrow = matchMedia("(max-width: 560px)");
    narrow.onchange = () => this.measured(narrow.matches);
    narrow.onchange();
    addEventListener("focus", () => this.focused(true));
  },
};
</script>
