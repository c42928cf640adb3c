import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Refuses small segments and many partitions, as a managed service does. */
public class SegmentPolicy implements CreateTopicPolicy {
    public void validate(RequestMetadata topic) {
        if (Long.parseLong(topic.configs().getOrDefault("segment.bytes", "52428800")) < 52428800)
            throw new PolicyViolationException("segments must have at least 50 MB");
        if (topic.numPartitions() != null && topic.numPartitions() > 32)
            throw new PolicyViolationException("this plan allows 32 partitions");
    }

    public void configure(Map<String, ?> settings) {}

    public void close() {}
}
