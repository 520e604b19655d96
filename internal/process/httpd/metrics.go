package httpd

import (
	"cmp"
	"log/slog"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	dto "github.com/prometheus/client_model/go"
)

// requestMetrics counts by route pattern, never by path or method, so that no
// client can add a series.
type requestMetrics struct {
	counts    *prometheus.CounterVec
	durations *prometheus.HistogramVec

	mu    sync.RWMutex
	known map[outcome]series // spares each request the vectors' label hashing
}

type outcome struct {
	route  string
	status int
}

type series struct {
	count    prometheus.Counter
	duration prometheus.Observer
}

func newRequestMetrics(registry prometheus.Registerer) *requestMetrics {
	m := &requestMetrics{
		counts: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "signet_http_requests_total", Help: "Requests answered, by route and status code.",
		}, []string{"route", "code"}),
		durations: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "signet_http_request_duration_seconds", Help: "Time taken to answer, by route.",
			Buckets: []float64{.0001, .0005, .001, .005, .025, .1, .25, .5, 1, 5, 30},
		}, []string{"route"}),
		known: map[outcome]series{},
	}
	registry.MustRegister(m.counts, m.durations)
	return m
}

func (m *requestMetrics) record(pattern string, status int, took time.Duration) {
	key := outcome{cmp.Or(pattern, "unmatched"), status}
	m.mu.RLock()
	s, ok := m.known[key]
	m.mu.RUnlock()
	if !ok {
		s = series{m.counts.WithLabelValues(key.route, strconv.Itoa(status)), m.durations.WithLabelValues(key.route)}
		m.mu.Lock()
		m.known[key] = s
		m.mu.Unlock()
	}
	s.count.Inc()
	s.duration.Observe(took.Seconds())
}

func (s *Server) mountMetrics(mux *http.ServeMux) {
	mux.Handle("GET /metrics", promhttp.HandlerFor(prometheus.GathererFunc(s.gather), promhttp.HandlerOpts{
		ErrorLog:           slog.NewLogLogger(s.log.Handler(), slog.LevelWarn),
		ErrorHandling:      promhttp.ContinueOnError,
		DisableCompression: true, // a compressor takes more memory than it would save traffic
	}))
}

// gather adds the configured labels to each series that has none of that name.
func (s *Server) gather() ([]*dto.MetricFamily, error) {
	families, err := s.Metrics.Gather()
	for _, name := range slices.Sorted(maps.Keys(s.labels)) {
		added := &dto.LabelPair{Name: &name, Value: new(s.labels[name])}
		for _, family := range families {
			for _, series := range family.GetMetric() {
				if !slices.ContainsFunc(series.GetLabel(), func(l *dto.LabelPair) bool { return l.GetName() == name }) {
					series.Label = append(slices.Clip(series.Label), added) // the collector keeps the slice
				}
			}
		}
	}
	return families, err
}

// serveMetrics answers on the port for metrics, in plain HTTP, until stop is called.
func (s *Server) serveMetrics() (stop func()) {
	mux := http.NewServeMux()
	s.mountMetrics(mux)
	s.mountHealth(mux)
	server := &http.Server{
		Handler: mux, ReadHeaderTimeout: headerTimeout, ReadTimeout: readTimeout, WriteTimeout: writeTimeout,
		IdleTimeout: idleTimeout, MaxHeaderBytes: ownShare,
	}
	s.log.Info("serving metrics", "listen", s.metricsPort.Addr().String())
	go func() { _ = server.Serve(s.metricsPort) }() // it ends when the port is closed
	return func() { _ = server.Close() }
}
