# One fit: a server Job, and an Indexed Job of workers among which it deals out the rows.
# Make the secrets and the claim `curvet-data` first, as docs/deploy.md shows, and set the image.
apiVersion: v1
kind: ConfigMap
metadata:
  name: curvet
data:
  # Any option, as CURVET_NAME. CURVET_WORKERS must equal the workers' completions and parallelism.
  CURVET_WORKERS: "4"
  CURVET_LOSS: logistic
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: curvet-results
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 1Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: curvet-server
spec:
  selector: {app.kubernetes.io/name: curvet, app.kubernetes.io/component: server}
  ports:
    - {name: workers, port: 7700}
---
# The HTTP port has no authentication, so other pods reach only the keyed one.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: curvet
spec:
  podSelector: &ours
    matchLabels: {app.kubernetes.io/name: curvet}
  ingress:
    - from: [podSelector: *ours]
      ports: [port: 7700]
---
apiVersion: batch/v1
kind: Job
metadata:
  name: curvet-server
spec:
  podFailurePolicy:
    rules:
      # An evicted or deleted pod is replaced, and does not count against backoffLimit.
      - action: Ignore
        onPodConditions: [{type: DisruptionTarget, status: "True"}]
      - action: Ignore
        onExitCodes: {operator: In, values: [75]} # --interrupted-status
      - action: FailJob
        onExitCodes: {operator: In, values: [2, 3]}
  template:
    metadata:
      labels: {app.kubernetes.io/name: curvet, app.kubernetes.io/component: server}
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      # Service links would set CURVET_SERVER_* variables.
      enableServiceLinks: false
      securityContext: {runAsNonRoot: true, fsGroup: 10001, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: server
          image: curvet:local
          args: [server, --listen, "tcp://*:7700", --http, "0.0.0.0:7780", --once,
                 --key, /key/server.key, --allow, /public, --interrupted-status, "75",
                 --state, /results/state, -o, /results/model.json]
          envFrom:
            - configMapRef: {name: curvet}
          readinessProbe:
            httpGet: {path: /healthz, port: 7780}
            periodSeconds: 2
          securityContext:
            {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: key, mountPath: /key}
            - {name: public, mountPath: /public}
            - {name: results, mountPath: /results}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: tmp, emptyDir: {}}
        - name: key
          secret: {secretName: curvet-server, defaultMode: 0440}
        - name: public
          secret: {secretName: curvet-workers-public}
        - name: results
          persistentVolumeClaim: {claimName: curvet-results}
---
apiVersion: batch/v1
kind: Job
metadata:
  name: curvet-workers
spec:
  completionMode: Indexed
  completions: 4
  parallelism: 4
  podFailurePolicy:
    rules:
      # An evicted or deleted pod is replaced, and does not count against backoffLimit.
      - action: Ignore
        onPodConditions: [{type: DisruptionTarget, status: "True"}]
      - action: Ignore
        onExitCodes: {operator: In, values: [75]} # --interrupted-status
      - action: FailJob
        onExitCodes: {operator: In, values: [2]}
  template:
    metadata:
      labels: {app.kubernetes.io/name: curvet, app.kubernetes.io/component: worker}
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {runAsNonRoot: true, fsGroup: 10001, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: worker
          image: curvet:local
          # Dynamic shards turn the small-cell rules off, so the server must be allowed to see the
          # rows. If it is not, write --shard "auto/$(CURVET_WORKERS)".
          args: [worker, --server, "tcp://curvet-server:7700", --server-timeout, "600",
                 --key, /key/worker.key, --server-key, /key/server.pub, --interrupted-status, "75",
                 --shard, dynamic, /data/train.svm]
          # A worker takes no more rows than its limit holds. Without one, each pod on a node would
          # count on all of the node's free memory.
          resources:
            requests: {memory: 2Gi}
            limits: {memory: 2Gi}
          envFrom:
            - configMapRef: {name: curvet}
          env:
            - name: INDEX
              valueFrom:
                fieldRef:
                  fieldPath: metadata.annotations['batch.kubernetes.io/job-completion-index']
          securityContext:
            {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
          volumeMounts:
            # Each pod sees only the key of its own index.
            - {name: keys, mountPath: /key/worker.key, subPathExpr: worker-$(INDEX).key}
            - {name: keys, mountPath: /key/server.pub, subPath: server.pub}
            - {name: data, mountPath: /data, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: tmp, emptyDir: {}}
        - name: keys
          secret: {secretName: curvet-workers, defaultMode: 0440}
        - name: data
          persistentVolumeClaim: {claimName: curvet-data, readOnly: true}
