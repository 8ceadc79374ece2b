<template>
  <iframe class="app-report" title="Report" :src="address" sandbox="allow-same-origin" @load="fit"></iframe>
</template>

<script>
module.exports = {
  methods: {
    fit() {
      const page = this.$el.contentDocument.documentElement;
      new ResizeObserver(() => (this.$el.style.height = `${page.offsetHeight + 2}px`)).observe(page);
    },
  },
};
</script>
